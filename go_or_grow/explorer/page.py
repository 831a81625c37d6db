"""The page: a bar, and three views of which one is shown."""

from __future__ import annotations

import panel as pn

from .fit_view import FitView
from .markup import render
from .tab import Tab
from .treat_view import TreatView
from .tumour_view import TumourView
from .tumours import Fitted
from .widgets import WIDE, text

_NAVIGATION = """
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default {
  padding: 6px 22px; border: 0; border-radius: 6px; background: none; box-shadow: none; color: #dbe7f0; font-size: 14px;
}
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default.bk-active { background: #fff; color: #12344d; box-shadow: none; }
"""


def page(tab: Tab) -> pn.Column:
    navigation = pn.widgets.RadioButtonGroup(options=["Tumour", "Treat", "Fit"], stylesheets=[_NAVIGATION], margin=7)

    def carry(fitted: Fitted) -> None:
        navigation.value = "Tumour"
        tumour.sliders.take_fit(fitted)

    treat, fit = TreatView(tab), FitView(tab, on_carry=carry)
    tumour = TumourView(tab, on_change=treat.take)
    layouts = {"Tumour": tumour.layout, "Treat": treat.layout, "Fit": fit.layout}

    def show(chosen: str) -> None:
        for name, layout in layouts.items():
            layout.visible = name == chosen
        tumour.is_shown = chosen == "Tumour"
        if not tumour.is_shown:
            tumour.pause()
            (treat if chosen == "Treat" else fit).work.prepare()

    navigation.param.watch(lambda change: show(change.new), "value")
    show(navigation.value)
    pn.state.onload(tumour.refresh)  # no work is begun for a request that never becomes a tab
    brand, caution = text(render("brand"), width=130, margin=(7, 20)), text(render("caution"), margin=(7, 20))
    bar = pn.Row(brand, navigation, caution, styles={"background": "#12344d"}, **WIDE)
    return pn.Column(bar, *layouts.values(), styles={"background": "#eef1f4", "min-height": "100vh"}, **WIDE)
