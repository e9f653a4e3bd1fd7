"""The analyst's clicks, which correct the filter's ground or a supplier's.

`edit_ground` in `core/ground.py` is the way in. `fixed_points.py` and `object_points.py` find the
return that a click means, `corrections.py` finds its blunder, and `editing.py` changes the labels.
"""
