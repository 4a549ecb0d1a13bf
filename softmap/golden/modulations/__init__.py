"""Labelled constellations: how they are held, named, pruned and measured."""
