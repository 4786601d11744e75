import inspect


class StringSetting:
    empty = ""

    def __init__(self, *, label=None):
        pass

    def check(self, value):
        assert isinstance(value, str)
        return value


class NumberSetting:
    empty = 0

    def __init__(self, *, min_value=None, max_value=None, label=None):
        self.least, self.most = min_value, max_value

    def check(self, value):
        assert (self.least is None or value >= self.least) and (self.most is None or value <= self.most)
        return float(value)


class ChoicesSetting:
    def __init__(self, choices, *, label=None):
        assert isinstance(choices, (list, tuple))
        self.choices, self.empty = choices, choices[0]

    def check(self, value):
        assert value in self.choices
        return value


class _Host(type):
    def __call__(cls, settings):
        instance = object.__new__(cls)
        declared = dict(inspect.getmembers(cls, lambda member: hasattr(member, "check")))
        assert set(settings) <= set(declared)
        for name, setting in declared.items():
            setattr(instance, name, setting.check(settings.get(name, setting.empty)))
        instance.__init__()
        return instance


class HighLevelAnalyzer(metaclass=_Host):
    pass


class AnalyzerFrame:
    def __init__(self, type, start_time, end_time, data=None):
        self.type, self.start_time, self.end_time, self.data = type, start_time, end_time, data or {}
