import comstat as cs

model = cs.Model("pole")
a, x = model.parameter("a", 1), model.variable("x", start=1)
model.equation("e", a * x == 1)
