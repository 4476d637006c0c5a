from asipyomo.core.family import family_named


def load(d, **k):
    d = {**d, **k}
    return family_named(d.get("model", "asi")).problem(**d)
