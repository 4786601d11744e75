"""Works out from the waveforms what the user has not said, or has said wrongly."""
