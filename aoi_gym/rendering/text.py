"""A scene as plain text."""

from aoi_gym.rendering.scene import HISTORY, Scene


def draw_text(scene: Scene) -> str:
    timelines = [["."] * HISTORY for _ in range(scene.rows)]
    for mark in scene.marks():
        symbol = "O" if mark.delivered else "C" if mark.collided else "X"
        timelines[mark.row][mark.column] = symbol.lower() if mark.pending else symbol
    header, more = "", [""] * scene.rows
    if scene.channels is not None:
        header = " filtered  loss believed"
        more = [
            f" {channel.filtered_age:8.1f} {channel.true_loss:5.2f} {channel.believed_loss:8.2f}"
            for channel in scene.channels
        ]
    lines = [scene.headline(), f"source    age  belief{header}  last {HISTORY} slots"]
    for n, (age, belief) in enumerate(scene.ages()):
        lines.append(f"{n + 1:6} {age:6} {belief:7.1f}{more[n]}  {''.join(timelines[n])}")
    collided = ", C collided" if scene.capacity else ""
    lines.append(f"O delivered, X lost{collided}; lower case while the feedback is in flight")
    return "\n".join(lines) + "\n"
