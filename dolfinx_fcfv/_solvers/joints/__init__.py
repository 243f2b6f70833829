"""Contact and bolts, each solved as a sequence of linear problems.

`steps.py` is the entry. It tightens the bolts (`bolts.py`), and iterates on contact (`settling.py`)
by an active set (`contacts.py`), helped by an interior-point method (`central_path.py`).
"""
