"""Newton systems over factorisations, with inertia and refinement. Knows no model."""
