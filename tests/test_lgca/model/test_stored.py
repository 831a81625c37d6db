"""Stored forms stay as they are when their classes gain fields."""

import dataclasses

import numpy as np
import pytest

import lgca
from lgca._model import (
    KINDS,
    Mixed,
    Mixture,
    Recipe,
    SideBySide,
    events_of,
    model_attrs,
    protocol_attrs,
    stored,
    tissue_attrs,
    with_events,
)
from validation._studies.content import content

PLAN = lgca.Protocol().treat(1, 2, r_d=0.5).kill(3, 0.5).resect(4, 2)


def with_new_field(value):
    """As a later release might have it."""
    later = dataclasses.make_dataclass(
        type(value).__name__, [("colour", str, "red")], bases=(type(value),), frozen=True, init=False
    )
    changed = object.__new__(later)
    vars(changed).update(vars(value), colour="red")
    return changed


def test_a_new_field_changes_no_stored_form():
    model, tissue, disc = lgca.Model(-2), lgca.Tissue([0, 1], {1: "wall"}), lgca.initial.disc((9, 9), 2)
    later_plan = with_events(tuple(map(with_new_field, events_of(PLAN))))
    assert model_attrs(with_new_field(model)) == model_attrs(model)
    assert type(with_new_field(model)).from_attrs(model_attrs(model)).kappa == -2
    assert protocol_attrs(later_plan) == protocol_attrs(PLAN)
    assert tissue_attrs(with_new_field(tissue)) == tissue_attrs(tissue)
    assert with_new_field(disc).description() == disc.description()
    for value in (model, tissue, disc):  # as a sweep's store knows them
        assert content(with_new_field(value), repr) == content(value, repr)


def test_a_later_field_is_written_only_where_it_is_set():
    assert protocol_attrs(lgca.Protocol().kill(3, 0.5))["protocol"] == (
        '[{"kind": "kill", "start": 3.0, "stop": 3.0, "every": null, "times": 1, "fraction": 0.5, "cells": "all"}]'
    )
    local = lgca.Protocol().kill(3, 0.5, radius=2, centre=(1, 1)).kill(4, 0.5, region=np.eye(3))
    assert lgca.Protocol.from_attrs(protocol_attrs(local)) == local


@pytest.mark.parametrize(
    ("kind", "form"),
    [
        (lgca.Model, stored.MODEL_FORM),
        (lgca.Substance, stored.SUBSTANCE_FORM),
        *((kind, stored.EVENT_FORMS[name]) for name, kind in KINDS.items()),
        *(
            (kind, stored.START_FORMS[kind.name])
            for kind in (*Recipe.__subclasses__(), Mixed, SideBySide)
            if kind is not Mixture
        ),
    ],
)
def test_no_field_is_left_out_of_its_form(kind, form):
    assert {field.name for field in dataclasses.fields(kind)} == {*form.first, *form.later}
