"""A filter over the whole age distribution, written from Section V of the paper."""

from collections import defaultdict


class BayesFilter:
    def __init__(self, scenario, n, age):
        self.error, self.loss = scenario.channel_error[n], scenario.feedback_error[n]
        self.delay, self.mechanism = scenario.feedback_delay[n], scenario.feedback
        self.settled, self.waiting = {age: 1.0}, []

    def likelihood(self, signal, delivered):
        reply = 1 if delivered else -1
        if self.mechanism == "none" or (self.mechanism == "ack" and not delivered):
            return float(signal == 0)
        return {reply: 1 - self.loss, 0: self.loss}.get(signal, 0.0)

    def move(self, ages, served, local_age, weigh=lambda delivered: 1.0):
        after = defaultdict(float)
        for age, chance in ages.items():
            after[age + 1] += chance * (self.error * weigh(False) if served else 1)
            if served:
                after[local_age + 1] += chance * (1 - self.error) * weigh(True)
        total = sum(after.values())
        return {age: chance / total for age, chance in after.items() if chance > 0}

    def step(self, served, local_age, signal):
        self.waiting.append((served, local_age))
        if len(self.waiting) > self.delay:
            due = self.waiting.pop(0)
            assert due[0] or signal == 0
            self.settled = self.move(self.settled, *due, lambda u: self.likelihood(signal, u))
        else:
            assert signal == 0

    def ages(self, all_lost=False):
        ages = self.settled
        for served, local_age in self.waiting:
            ages = self.move(ages, served and not all_lost, local_age)
        return ages

    def mean(self, all_lost=False):
        return sum(age * chance for age, chance in self.ages(all_lost).items())
