"""The optimal growth model of Kalaba, Tesfatsion and Wang (1981, section 3).

Try: comstat trace growth --vary rho=0:0.5 --method adjoint --derivatives --determinant
"""

import comstat as cs

model = cs.Model("growth")
rho = model.parameter("rho", 0.0)  # time preference
lam = model.parameter("lam", 0.1)  # depreciation plus the growth of labour
k = model.variable("k")
c = model.variable("c")

f = cs.sqrt(k)
model.equation("golden_rule", cs.diff(f, k) - lam - rho == 0)
model.equation("resources", f - lam * k - c == 0)
