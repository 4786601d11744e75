"""libsigrokdecode as DSView has it: `matched` is a mask, and the end of the capture is signalled."""

OUTPUT_ANN, OUTPUT_PYTHON, SRD_CONF_SAMPLERATE = 0, 1, 10000
TESTS = {"r": lambda a, b: a < b, "e": lambda a, b: a != b, "l": lambda a, b: not b, "h": lambda a, b: b}


class Decoder:
    samplenum = 0

    def register(self, output):
        self.puts = []
        return output

    def put(self, start, end, output, data):
        assert isinstance(data, list) and start <= end
        if output == OUTPUT_ANN:
            assert 0 <= data[0] < len(self.annotations) and isinstance(data[1], list)
            assert [len(text) for text in data[1]] == sorted(map(len, data[1]), reverse=True), data[1]
        self.puts.append((output, data))

    def has_channel(self, index):
        return self.samples[0][index] != 0xFF

    def wait(self, conditions=()):
        while conditions:
            self.samplenum += 1
            if self.samplenum == len(self.samples):
                raise EOFError
            before, now = self.samples[self.samplenum - 1 : self.samplenum + 1]
            hits = [all(TESTS[test](before[pin], now[pin]) for pin, test in each.items()) for each in conditions]
            self.matched = sum(hit << index for index, hit in enumerate(hits))
            if self.matched:
                break
        return tuple(self.samples[self.samplenum])
