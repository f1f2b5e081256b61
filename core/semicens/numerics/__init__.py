"""Newton's method, quadratic programmes, quadrature and root finding. Nothing here knows any statistics."""
