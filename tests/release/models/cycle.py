import comstat as cs

model = cs.Model("cycle")  # the Brusselator, with a Hopf point at b = 2
b, x, y = model.parameter("b", 1), model.variable("x"), model.variable("y")
model.motion(x, 1 - (b + 1) * x + x**2 * y)
model.motion(y, b * x - x**2 * y)
