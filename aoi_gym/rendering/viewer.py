"""The render modes."""

from typing import Any

from aoi_gym.core.batch import Batch
from aoi_gym.rendering.picture import HEIGHT, WIDTH, draw_picture
from aoi_gym.rendering.scene import Scene
from aoi_gym.rendering.text import draw_text
from aoi_gym.support.types import Array


class Viewer:
    """Follows one lane. "human" draws in a window after every step, or prints if there is none."""

    def __init__(self, batch: Batch, lane: int, mode: str, fps: int) -> None:
        self._scene, self._mode, self._fps = Scene(batch, lane), mode, fps
        self._image: Any = None

    def record(self) -> None:
        self._scene.record()
        if self._mode == "human":
            self._show()

    def render(self) -> str | Array | None:
        if self._mode == "human":
            return None
        return draw_text(self._scene) if self._mode == "ansi" else draw_picture(self._scene)

    def close(self) -> None:
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None

    def _show(self) -> None:
        from matplotlib import pyplot

        if self._image is None:
            figure = pyplot.figure(figsize=(WIDTH / 100, HEIGHT / 100), dpi=100)
            self._image = figure.figimage(draw_picture(self._scene))
            if figure.canvas.required_interactive_framework:
                figure.show()
        canvas = self._image.figure.canvas
        if not canvas.required_interactive_framework:
            print(draw_text(self._scene))
        elif pyplot.fignum_exists(self._image.figure.number):
            self._image.set_data(draw_picture(self._scene))
            canvas.draw_idle()
            canvas.start_event_loop(1 / self._fps)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_image": None}
