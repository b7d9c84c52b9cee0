"""A delivery as a whole: what its folder holds, and how its tiles meet. `checks` judges it."""
