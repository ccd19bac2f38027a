"""Systematic sensitivity analysis: redraw, recalibrate, rerun the experiment, report the spread."""
