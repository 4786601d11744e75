"""Stacks on a buslint decoder and shows its Python output as JSON."""

import importlib.util
import json
import os

import sigrokdecode as srd


class Decoder(srd.Decoder):
    api_version = 3
    id = name = longname = desc = "recorder"
    license = "mit"
    inputs = [os.environ.get("RECORDED", "lp5899")]
    outputs = []
    tags = ["Util"]
    annotations = (("packet", "Packet"),)

    def reset(self):
        pass

    def start(self):
        assert importlib.util.find_spec("buslint") is None, "the host's Python must not have buslint"
        self.out = self.register(srd.OUTPUT_ANN)

    def decode(self, start, end, packet):
        self.put(start, end, self.out, [0, [json.dumps({"start": start, "kind": packet[0].lower(), **packet[1]})]])
