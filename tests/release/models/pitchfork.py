import comstat as cs

model = cs.Model("pitchfork")
a, x = model.parameter("a", -1), model.variable("x", start=0)
model.motion(x, a * x - x**3)
