"""One field of one snapshot on a user's own axes, as `Snapshot.plot` draws it."""

from matplotlib.axes import Axes

from parnsk.analysis import views
from parnsk.analysis.field_names import scalar_for


def plot_snapshot(
    snapshot: views.Readable,
    view: views.View,
    field: str,
    panel: Axes | None,
    limits: tuple[float, float] | None,
    arrows: bool,
) -> Axes:
    views.check_limits(limits, "limits")
    field = scalar_for(field, view.domain.dimension)
    scale = views.shared_scale([snapshot], [view], field, arrows, limits)
    if panel is None:
        from matplotlib import pyplot  # Only a figure of pyplot's shows in a notebook or a window.

        panel = pyplot.figure(layout="compressed").add_subplot()
    figure, had_curves = panel.figure, bool(panel.lines)
    room = panel.bbox.transformed(figure.dpi_scale_trans.inverted())
    height = min(room.height, room.width * view.aspect)
    drawn = view.draw(panel, snapshot, scale, views.ArrowGrid.for_panels(height, [view.aspect]))
    panel.set_title(views.title(snapshot, view))
    if drawn is not None:
        figure.colorbar(drawn, ax=panel, label=scale.label)
        return panel
    if not arrows:  # With them, a twin has the same shape.
        panel.set_box_aspect(None)
    panel.lines[-1].set_label(views.time_caption(snapshot))
    if had_curves:  # They stay in view, and a legend can tell their times apart.
        panel.set_title("")
        if limits is None:
            panel.autoscale(axis="y")
    return panel
