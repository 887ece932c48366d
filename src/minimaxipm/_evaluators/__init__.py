"""Values and exact derivatives of a model, behind one protocol."""
