"""Past the paper: the same velocity integral, fitted together with the sensors' errors.

A window has a node each second. Over it, Gauss-Newton minimizes

    |x_0 - prior|^2_P  +  sum |x_k+1 - f(x_k)|^2_Q  +  sum |z - h(x_k)|^2_R

with x in `state`, f in `propagation`, z and h in `measurements`, and P, Q and the sizes of R in
`noise`. `smoother` solves one step, `heading_search` tries every heading in it, `fit` iterates, and
`refiner` moves the window on.
"""
