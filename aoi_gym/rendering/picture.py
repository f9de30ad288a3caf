"""A scene as an image."""

import functools

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from aoi_gym.rendering.scene import HISTORY, Scene
from aoi_gym.support.types import Array

WIDTH, HEIGHT = 720, 416
_TOP, _BOTTOM = 62, 326  # of the source rows
_BARS, _BAR_LENGTH = 36, 190
_TIMELINE, _COLUMN = 268, 9
_RIGHT = _TIMELINE + HISTORY * _COLUMN
_QUEUE_TOP, _QUEUE_BOTTOM = 342, 404

_INK, _FAINT, _GRID, _BAND = "#222222", "#777777", "#e6e6e6", "#fdf0cf"
_AGE, _DELIVERED, _LOST = "#a9c8e8", "#009e73", "#d55e00"
_COLLIDED, _COLLISION_BAND = "#8e1b8e", "#f0dcf0"
_SHADES = 8
_HIDDEN, _FILTER = "#555555", "#8e44ad"


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def draw_picture(scene: Scene) -> Array:
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    pen.text((12, 10), scene.headline(), _INK, _font(15))
    _draw_legend(pen, scene)
    _draw_ages(pen, scene)
    _draw_channels(pen, scene)
    _draw_schedule(pen, scene)
    if scene.capacity is None:
        _draw_queue(pen, scene)
    else:
        _draw_senders(pen, scene, scene.capacity)
    return np.array(image)


def _row(scene: Scene, n: int) -> tuple[float, float]:
    """A row's middle, and half the height of what is drawn in it."""
    pitch = (_BOTTOM - _TOP) / scene.rows
    return _TOP + (n + 0.5) * pitch, min(0.35 * pitch, 12)


def _draw_legend(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    entries = [
        (_BARS, 10, _AGE, "true age"),
        (_BARS + 86, 2, _INK, "belief"),
        (_TIMELINE, 10, _DELIVERED, "delivered"),
        (_TIMELINE + 90, 10, _LOST, "lost"),
        (_TIMELINE + 150, 10, _BAND, "feedback still in flight"),
    ]
    if scene.channels is not None:
        entries[1:] = [
            (_BARS + 72, 2, _INK, "belief"),
            (_BARS + 122, 2, _FILTER, "filter"),
            (_TIMELINE, 10, _DELIVERED, "delivered"),
            (_TIMELINE + 76, 10, _LOST, "lost"),
            (_TIMELINE + 122, 0, _HIDDEN, "true loss chance"),
            (_TIMELINE + 242, 0, _FILTER, "the filter's"),
            (_TIMELINE + 332, 10, _BAND, "in flight"),
        ]
    if scene.capacity is not None:
        entries[-1:] = [
            (_TIMELINE + 140, 10, _COLLIDED, "collided"),
            (_TIMELINE + 220, 10, _BAND, "feedback still in flight"),
        ]
    for x, width, colour, label in entries:
        if width:
            pen.rectangle((x, 42, x + width, 52), colour)
        else:  # a scale, which also puts every shade into a GIF's first frame
            for step in range(_SHADES):
                width = 2 * step + 2
                pen.rectangle(
                    (x + width - 2, 42, x + width, 52), _shade(colour, (step + 1) / _SHADES)
                )
        pen.text((x + width + 5, 47), label, _INK, _font(12), "lm")
    pen.text((_TIMELINE - 8, 47), "age", _FAINT, _font(12), "rm")
    pen.text((_RIGHT, 47), "now", _FAINT, _font(12), "rm")


def _draw_ages(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    font = _font(12 if scene.rows <= 20 else 8)
    for n, (age, belief) in enumerate(scene.ages()):
        y, half = _row(scene, n)
        bar, tick = (_BARS + _BAR_LENGTH * min(1, v / scene.age_axis) for v in (age, belief))
        pen.text((_BARS - 8, y), str(n + 1), _INK, font, "rm")
        pen.rectangle((_BARS, y - half, bar, y + half), _AGE)
        pen.rectangle((tick - 1, y - half - 1, tick + 1, y + half + 1), _INK)
        if scene.channels is not None:
            tick = _BARS + _BAR_LENGTH * min(1, scene.channels[n].filtered_age / scene.age_axis)
            pen.rectangle((tick - 1, y, tick + 1, y + half + 2), _FILTER)
        pen.text((_TIMELINE - 8, y), str(age), _FAINT, font, "rm")


def _shade(colour: str, chance: float) -> str:
    """White at chance 0."""
    strength = 0.6 * round(_SHADES * chance) / _SHADES
    levels = (round(255 + strength * (level - 255)) for level in ImageColor.getrgb(colour))
    return "#" + "".join(f"{level:02x}" for level in levels)


def _draw_channels(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    """Behind each row: above, the hidden state's loss chance, and below, the filter's."""
    for ago, slot in enumerate(reversed(scene.slots)):
        x = _RIGHT - (ago + 1) * _COLUMN
        for n, channel in enumerate(slot.channels or ()):
            y, half = _row(scene, n)
            pen.rectangle((x, y - half, x + _COLUMN, y), _shade(_HIDDEN, channel.true_loss))
            pen.rectangle((x, y, x + _COLUMN, y + half), _shade(_FILTER, channel.believed_loss))


def _draw_schedule(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    for n, delay in enumerate(scene.delays):
        y, half = _row(scene, n)
        if delay > 0:
            left = _RIGHT - min(delay, HISTORY) * _COLUMN
            top, bottom = y - half - 1, y + half + 1
            if scene.channels is not None:  # the row itself is taken
                top, bottom = bottom, bottom + 0.4 * half
            pen.rectangle((left, top, _RIGHT, bottom), _BAND)
        pen.line((_TIMELINE, y, _RIGHT, y), _GRID)
    for ago, slot in enumerate(reversed(scene.slots)):
        if scene.collides(slot):
            x = _RIGHT - (ago + 1) * _COLUMN
            pen.rectangle((x + 1, _TOP, x + _COLUMN - 1, _BOTTOM), _COLLISION_BAND)
    for mark in scene.marks():
        (y, half), x = _row(scene, mark.row), _TIMELINE + mark.column * _COLUMN
        colour = _DELIVERED if mark.delivered else _COLLIDED if mark.collided else _LOST
        box = (x + 1, y - half, x + _COLUMN - 1, y + half)
        pen.rectangle(box, "white" if mark.pending else colour, colour, 2)


def _draw_queue(pen: ImageDraw.ImageDraw, scene: Scene) -> None:
    queues = [slot.queue for slot in scene.slots]
    level = scene.queue_level
    reach = 5 * np.ceil(max([1, *(abs(queue - level) for queue in queues)]) / 5)
    low, high = max(0, level - reach), level + reach

    def height(queue: float) -> float:
        return float(_QUEUE_BOTTOM - (queue - low) / (high - low) * (_QUEUE_BOTTOM - _QUEUE_TOP))

    pen.rectangle((_TIMELINE, _QUEUE_TOP, _RIGHT, _QUEUE_BOTTOM), outline=_GRID)
    pen.line((_TIMELINE, height(level), _RIGHT, height(level)), _FAINT)
    for value in (low, level, high):
        pen.text((_TIMELINE - 8, height(value)), f"{value:.0f}", _FAINT, _font(11), "rm")
    caption = "virtual queue Q: it climbs while\nthe rate is over the budget"
    pen.text((_BARS, _QUEUE_TOP + 16), caption, _INK, _font(12))
    first = _RIGHT - (len(queues) - 0.5) * _COLUMN
    points = [(first + i * _COLUMN, height(queue)) for i, queue in enumerate(queues)]
    if len(points) > 1:
        pen.line(points, "#0072b2", 2)


def _draw_senders(pen: ImageDraw.ImageDraw, scene: Scene, capacity: int) -> None:
    most = max([capacity + 2, *(slot.senders for slot in scene.slots)])

    def height(senders: int) -> float:
        return _QUEUE_BOTTOM - senders / most * (_QUEUE_BOTTOM - _QUEUE_TOP)

    pen.rectangle((_TIMELINE, _QUEUE_TOP, _RIGHT, _QUEUE_BOTTOM), outline=_GRID)
    for ago, slot in enumerate(reversed(scene.slots)):
        x = _RIGHT - (ago + 1) * _COLUMN
        box = (x + 1, height(slot.senders), x + _COLUMN - 1, _QUEUE_BOTTOM)
        pen.rectangle(box, _COLLIDED if scene.collides(slot) else _AGE)
    pen.line((_TIMELINE, height(capacity), _RIGHT, height(capacity)), _FAINT)
    for value in (capacity, most):
        pen.text((_TIMELINE - 8, height(value)), str(value), _FAINT, _font(11), "rm")
    caption = "senders in each slot: above\nthe line, all packets are lost"
    pen.text((_BARS, _QUEUE_TOP + 16), caption, _INK, _font(12))
