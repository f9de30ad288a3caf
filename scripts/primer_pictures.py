"""Draw the two pictures of docs/primer.md from real episodes."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import aoi_baselines
import aoi_gym
from aoi_gym.support.plotting import COLOURS, new_figure, save_figure

DOCS = Path(__file__).parent.parent / "docs"
BLUE, RED, GREEN = COLOURS[:3]


def draw_age() -> None:
    scenario = aoi_gym.Scenario([1], 0.4, 0.3, feedback_error=0, feedback_delay=3)
    env = gym.make(aoi_gym.ENV_ID, scenario=scenario, observation="raw", start="cold")
    seen, info = env.reset(seed=2)
    rows = []
    for slot in range(45):
        rows.append((info["aoi"], seen[0], seen[1]))
        seen, _, _, _, info = env.step(int(slot % 8 == 6))
    age, belief, local_age = np.transpose(rows)
    figure = new_figure(7.5, 2.5)
    axes = figure.subplots()
    axes.plot(age, color=BLUE, linewidth=2, label="age h at the receiver")
    axes.plot(belief, "k--", linewidth=1, label="the sender's belief ĥ")
    axes.plot(local_age, color="grey", linewidth=1, label="age w of its newest packet")
    sent = np.arange(6, 44, 8)
    through = age[sent + 1] == local_age[sent] + 1
    axes.plot(sent[through], age[sent[through]], "o", color=GREEN, label="sent and delivered")
    axes.plot(sent[~through], age[sent[~through]], "X", color=RED, ms=8, label="sent and lost")
    axes.set(xlabel="slot", ylabel="slots", ylim=(0, None), xlim=(0, 44))
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, DOCS / "age.png")


def draw_schedules() -> None:
    scenario = aoi_gym.make_scenario("gaw", feedback="ack_nack", channel_error=0.3)
    scenario = scenario.replace(feedback_delay=1, feedback_error=0)
    figure = new_figure(7.5, 3.6)
    panels: Any = figure.subplots(3, sharex=True)
    for axes, name in zip(panels, ("eus", "dpp", "lagrange-greedy"), strict=True):
        policy = aoi_baselines.make(name, scenario)
        env = gym.make(aoi_gym.ENV_ID, scenario=scenario, observation="dict", full_info=True)
        seen = env.reset(seed=1)[0]
        for slot in range(-96, 48):
            action = int(policy.predict(seen)[0])
            seen, _, _, _, info = env.step(action)
            if action and slot >= 0:
                delivered = info["age"][action - 1] == 1
                axes.plot(
                    slot, action, "o" if delivered else "X", color=GREEN if delivered else RED
                )
        axes.set(yticks=[1, 2, 3, 4], ylim=(0.4, 4.6), ylabel="source")
        axes.set_title(name, loc="left", size=10)
        axes.grid(axis="y", alpha=0.3)
    panels[-1].set_xlabel("slot")
    save_figure(figure, DOCS / "schedules.png")


if __name__ == "__main__":
    draw_age()
    draw_schedules()
