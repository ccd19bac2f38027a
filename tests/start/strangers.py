"""Seeded models as a stranger writes them: default or poor starts, and any units.

Each function returns a model and a test of its solution, which rests on a closed form, on
bisection, or on data that were calibrated to a known solution.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import wrightomega

import comstat as cs


def power_of_ten(random, low, high, size=None):
    return 10 ** random.uniform(low, high, size)


def is_at(**right):
    return lambda found: all(np.allclose(found[name], x, 1e-7, 0) for name, x in right.items())


def poor_start(random, right):
    """None, which is the default start, or a guess that is up to four times off."""
    return None if random.random() < 0.5 else np.mean(right) * power_of_ten(random, -0.6, 0.6)


def pricing(model, random, p, slope):
    """First-order conditions, as equations or as complements of the prices."""
    if random.random() < 0.7:
        model.equation("best_price", slope == 0)
    else:
        model.equation("best_price", -slope, complements=p)


def logit_monopoly(random):
    money = power_of_ten(random, -1, 3.5)
    cost, alpha = money * random.uniform(0.5, 1.5), random.uniform(1, 10) / money
    quality = alpha * cost + random.uniform(-3, 5)
    right = cost + (1 + wrightomega(quality - alpha * cost - 1).real) / alpha
    model = cs.Model()
    p = model.variable("p", poor_start(random, right), random.choice([None, 0]))
    e = cs.exp(quality - alpha * p)
    share = e / (1 + e) if random.random() < 0.5 else 1 / (1 + cs.exp(alpha * p - quality))
    by_hand = share - alpha * share * (1 - share) * (p - cost)
    pricing(model, random, p, cs.diff((p - cost) * share, p) if random.random() < 0.5 else by_hand)
    return model, is_at(p=right)


def logit_firms(random, most_products=1):
    """A firm's products share the markup 1/(alpha·(1 − its share)), which gives the costs."""
    firms, money = random.choice([2, 3, 5, 12, 30]), power_of_ten(random, -1, 3.5)
    owner = np.repeat(np.arange(firms), random.integers(1, most_products + 1, firms))
    n, alpha = len(owner), random.uniform(1, 8) / money
    shares = random.dirichlet(np.ones(n + 1))
    markup = 1 / (alpha * (1 - np.bincount(owner, shares[1:])[owner]))
    cost = money * random.uniform(0.5, 2, n)
    right = cost + markup
    quality = np.log(shares[1:] / shares[0]) + alpha * right
    model = cs.Model()
    p = model.variable("p", poor_start(random, right), random.choice([None, 0]), index=range(n))
    e = cs.exp(quality - alpha * p)
    profits = (p - cost) * e / (1 + e.sum()) * power_of_ten(random, 0, 6)
    pricing(model, random, p, cs.diff((owner[:, None] == owner) * 1.0 @ profits, p))
    return model, is_at(p=right)


def logit_products(random):
    return logit_firms(random, 4)


def nested_logit(random):
    """Berry's inversion gives the qualities, and the markups the costs."""
    nests, each = random.integers(2, 4), random.integers(2, 5)
    money, sigma = power_of_ten(random, -1, 3.5), random.uniform(0.1, 0.8)
    alpha, shares = random.uniform(1, 5) / money, random.dirichlet(np.full(nests * each + 1, 2))
    s = shares[1:].reshape(nests, each)
    within = s / s.sum(1, keepdims=True)
    cost = money * random.uniform(0.5, 2, s.shape)
    right = cost + (1 - sigma) / (alpha * (1 - sigma * within - (1 - sigma) * s))
    quality = np.log(s / shares[0]) - sigma * np.log(within) + alpha * right
    model, index = cs.Model(), (range(nests), range(each))
    p = model.variable("p", poor_start(random, right), random.choice([None, 0]), index=index)
    e = cs.exp((quality - alpha * p) / (1 - sigma))
    nest = e.sum(1, keepdims=True)
    share = e / nest**sigma / (1 + (nest ** (1 - sigma)).sum())
    pricing(model, random, p, cs.diff((p - cost) * share, p))
    return model, is_at(p=right)


def logit_with_shares(random):
    """Shares and quantities are unknowns too."""
    n, money, size = random.integers(2, 7), *power_of_ten(random, [-1, 0], [3.5, 7])
    alpha, shares = random.uniform(1, 8) / money, random.dirichlet(np.full(n + 1, 2))
    cost = money * random.uniform(0.5, 2, n)
    right = cost + 1 / (alpha * (1 - shares[1:]))
    quality = np.log(shares[1:] / shares[0]) + alpha * right
    model, lower = cs.Model(), random.choice([None, 0])
    p = model.variable("p", poor_start(random, right), lower, index=range(n))
    s, q = (model.variable(name, lower=lower, index=range(n)) for name in "sq")
    e = cs.exp(quality - alpha * p)
    model.equation("share", s == e / (1 + e.sum()))
    model.equation("sales", q == size * s)
    model.equation("best_price", q - alpha * q * (1 - s) * (p - cost) == 0)
    return model, is_at(p=right)


def declared(model, random, names, free=""):
    """Variables at the default start, in any order; half the time those not `free` are ≥ 0."""
    lower = random.choice([None, 0])
    made = {
        name: model.variable(name, lower=None if name in free.split() else lower)
        for name in random.permutation(names.split()).tolist()
    }
    return [made[name] for name in names.split()]


def require(model, random, *relations):
    for i in random.permutation(len(relations)):
        model.equation(f"e{i}", relations[i])


def real_business_cycle(random):
    level, alpha, beta = power_of_ten(random, 0, 4), *random.uniform([0.2, 0.9], [0.45, 0.995])
    delta, psi, sigma, phi = random.uniform([0.01, 1, 1, 0.3], [0.1, 9, 3, 2])
    model = cs.Model()
    y, c, k, n, w, r, i, z = declared(model, random, "y c k n w r i z", free="z")
    in_logs = random.random() < 0.5
    require(
        model,
        random,
        y == level * (cs.exp(z) if in_logs else z) * k**alpha * n ** (1 - alpha),
        z == 0.95 * z if in_logs else cs.log(z) == 0.95 * cs.log(z),
        r == alpha * y / k if random.random() < 0.5 else r * k == alpha * y,
        w == (1 - alpha) * y / n,
        beta * (1 + r - delta) == 1
        if random.random() < 0.5
        else c**-sigma == beta * c**-sigma * (1 + r - delta),
        y == c + i,
        k == (1 - delta) * k + i,
        w * c**-sigma == psi * n**phi,
    )
    rent = 1 / beta - 1 + delta
    ratio = (alpha * level / rent) ** (1 / (1 - alpha))
    output = level * ratio**alpha
    hours = ((1 - alpha) * output * (output - delta * ratio) ** -sigma / psi) ** (1 / (phi + sigma))
    return model, is_at(n=hours, k=ratio * hours)


def leisure(random):
    """Hours are a share of the day, a government spends, and the trade balance is negative."""
    level, alpha, beta = power_of_ten(random, 0, 4), *random.uniform([0.2, 0.9], [0.45, 0.995])
    delta, psi, tax, deficit = random.uniform([0.01, 1, 0, 0.01], [0.1, 3, 0.4, 0.1])
    model = cs.Model()
    y, c, k, w, g, nx = declared(model, random, "y c k w g nx", free="nx")
    n = model.variable("n", *[(None, 0, 1), (0.5,), (None, 0), ()][random.integers(4)])
    require(
        model,
        random,
        y == level * k**alpha * n ** (1 - alpha),
        w == (1 - alpha) * y / n,
        beta * (1 + alpha * y / k - delta) == 1,
        y == c + delta * k + g + nx,
        nx == -deficit * y,
        g == tax * w * n,
        psi / (1 - n) == (1 - tax) * w / c,
    )
    capital = alpha / (1 / beta - 1 + delta)
    odds = (1 - tax) * (1 - alpha) / psi / (1 - delta * capital - tax * (1 - alpha) + deficit)
    hours = odds / (1 + odds)
    return model, is_at(n=hours, k=hours * (level * capital) ** (1 / (1 - alpha)))


def new_keynesian(random):
    """Calvo prices with trend inflation."""
    level, beta, theta = power_of_ten(random, 0, 4), *random.uniform([0.97, 0.5], [0.995, 0.8])
    eps, phi, target = random.uniform([4, 0.5, 1], [10, 2, 1.008])
    model = cs.Model()
    y, c, n, w, mc, pi, rate, reset, x1, x2, d = declared(
        model, random, "y c n w mc pi R reset x1 x2 d"
    )
    require(
        model,
        random,
        1 / c == beta * rate / (c * pi),
        rate == target / beta * (pi / target) ** 1.5,
        w == c * n**phi,
        mc == w / level,
        y == c,
        y * d == level * n,
        x1 == mc * y / c + beta * theta * pi**eps * x1,
        x2 == y / c + beta * theta * pi ** (eps - 1) * x2,
        reset == eps / (eps - 1) * x1 / x2,
        theta * pi ** (eps - 1) + (1 - theta) * reset ** (1 - eps) == 1,
        d == (1 - theta) * reset**-eps + theta * pi**eps * d,
    )
    best = ((1 - theta * target ** (eps - 1)) / (1 - theta)) ** (1 / (1 - eps))
    spread = (1 - theta) * best**-eps / (1 - theta * target**eps)
    cost = best * (eps - 1) / eps * (1 - beta * theta * target**eps)
    cost /= 1 - beta * theta * target ** (eps - 1)
    return model, is_at(pi=target, y=level * (cost * spread) ** (1 / (1 + phi)) / spread)


def diamond(random):
    """Two generations. With no capital there is no output, which is not the answer wanted."""
    level, alpha, beta, g = power_of_ten(random, 0, 4), *random.uniform([0.2, 0.3, 0], [0.5, 1, 1])
    model = cs.Model()
    k, w, r, s, young, old = declared(model, random, "k w r s young old")
    require(
        model,
        random,
        w == (1 - alpha) * level * k**alpha,
        r == alpha * level * k ** (alpha - 1),
        young + s == w,
        old == r * s,
        1 / young == beta * r / old,
        (1 + g) * k == s,
    )
    return model, is_at(k=(beta / (1 + beta) * (1 - alpha) * level / (1 + g)) ** (1 / (1 - alpha)))


def solow(random):
    level, alpha, s = power_of_ten(random, 0, 4), *random.uniform([0.2, 0.1], [0.6, 0.4])
    model = cs.Model()
    k, y = declared(model, random, "k y")
    require(model, random, y == level * k**alpha, s * y == 0.08 * k)
    return model, is_at(k=(s * level / 0.08) ** (1 / (1 - alpha)))


def life_cycle(random):
    """Many generations, whose assets may have either sign."""
    ages, level = random.choice([3, 6, 20, 55]), power_of_ten(random, 0, 4)
    alpha, sigma, years = random.uniform(0.25, 0.4), random.uniform(1, 3), 55 / ages
    beta, delta = 0.98**years, 1 - 0.94**years
    labour = (np.arange(ages) < 0.66 * ages) * np.linspace(1, 1.5, ages)

    def demand(gross):
        return labour.sum() * (alpha * level / (gross - 1 + delta)) ** (1 / (1 - alpha))

    def excess(gross):
        wage = (1 - alpha) * level * (demand(gross) / labour.sum()) ** alpha
        discount, shape = gross ** -np.arange(ages), (beta * gross) ** (np.arange(ages) / sigma)
        saved = wage * (labour - shape * (labour @ discount) / (shape @ discount))
        return (np.cumsum(saved * discount) / discount)[:-1].sum() - demand(gross)

    model = cs.Model()
    k, w, r = declared(model, random, "k w r", free="r")
    c = model.variable("c", lower=random.choice([None, 0]), index=range(ages))
    a = model.variable("a", index=range(ages - 1))
    held, kept = np.concatenate([[0], a]), np.concatenate([a, [0]])
    require(
        model,
        random,
        c + kept == (1 + r) * held + w * labour,
        c[:-1] ** -sigma == beta * (1 + r) * c[1:] ** -sigma,
        k == a.sum(),
        r == alpha * level * (k / labour.sum()) ** (alpha - 1) - delta,
        w == (1 - alpha) * level * (k / labour.sum()) ** alpha,
    )
    return model, is_at(k=demand(brentq(excess, 1.001 - delta, 1.3**years, xtol=1e-14)))


def angles(random):
    """Sines and cosines in a box that holds a root, and perhaps others."""
    n = random.integers(1, 5)
    lower, width = random.uniform(-3, 1, n), random.uniform(2, 10, n)
    root = lower + width * random.uniform(0.02, 0.98, n)
    of_sine, of_cosine = random.normal(size=(2, n, n))
    wanted = of_sine @ np.sin(root) + of_cosine @ np.cos(root)
    model = cs.Model()
    x = model.variable("x", None, lower, lower + width, index=range(n))
    model.equation("e", of_sine @ cs.sin(x) + of_cosine @ cs.cos(x) == wanted)

    def holds(found):
        x = found["x"]
        is_inside = (x >= lower).all() and (x <= lower + width).all()
        return is_inside and np.allclose(of_sine @ np.sin(x) + of_cosine @ np.cos(x), wanted, 0)

    return model, holds


def ces_exchange(random):
    """Gross substitutes, so the calibrated prices are the only equilibrium."""
    goods, people = random.choice([2, 3, 6, 20]), random.integers(2, 5)
    right = np.append(1, power_of_ten(random, -5, 5, goods - 1))
    sigma, money = random.uniform(1, 5, (people, 1)), power_of_ten(random, 0, 9)
    spent = money * random.uniform(0.1, 1, (people, goods))
    owned = np.outer(spent.sum(1), spent.sum(0)) / spent.sum() / right
    taste = spent * right ** (sigma - 1)
    model = cs.Model()
    p = model.variable("p", lower=0, index=range(goods))
    budget = taste * p ** (1 - sigma)
    demand = (budget / budget.sum(1, keepdims=True) * (owned @ p)[:, None]).sum(0) / p
    supply = owned.sum(0)
    model.equation("market", supply >= demand if random.random() < 0.5 else supply == demand, p)
    model.numeraire(p[0])
    return model, is_at(p=right)


def ces_production(random):
    """Sectors with CES costs and one consumer, every good and factor in a unit of its own."""
    n, m = random.choice([2, 3, 8]), random.integers(2, 4)
    used = power_of_ten(random, 0, 9) * random.uniform(0.1, 1, (n, m))
    prices = power_of_ten(random, -4, 4, n)
    wages = np.append(1, power_of_ten(random, -4, 4, m - 1))
    sigma, eta = random.choice([0.3, 0.6, 1.5, 3], (n, 1)), random.choice([0.5, 2])
    sales, model = used.sum(1), cs.Model()
    p, y = (model.variable(name, lower=0, index=range(n)) for name in "py")
    w, income = model.variable("w", lower=0, index=range(m)), model.variable("income", lower=0)
    parts = used / sales[:, None] * (w / wages) ** (1 - sigma)
    cost = prices * parts.sum(1) ** (1 / (1 - sigma[:, 0]))
    wants = sales * (p / prices) ** (1 - eta)
    hired = ((cost * y / parts.sum(1))[:, None] * parts).sum(0) / w
    gives_way = random.random() < 0.5
    for name, more, less, x in [
        ("profit", cost, p, y),
        ("goods", y, wants / wants.sum() * income / p, p),
        ("factors", used.sum(0) / wages, hired, w),
    ]:
        model.equation(name, less <= more if gives_way else less == more, x)
    model.equation("budget", income == (used.sum(0) / wages * w).sum())
    model.numeraire(w[0])
    return model, is_at(p=prices, w=wages)


def cournot(random):
    """Demand of constant elasticity, in any units; some firms stay out."""
    n, units, money = random.integers(2, 8), *power_of_ten(random, [-2, -2], [8, 4])
    eta, right = random.uniform(1.1, 3), units * random.uniform(0.2, 1, n) * (np.arange(n) != 2)
    rising = 0.1 * money / units * random.random(n)
    cost = money * (1 - right / right.sum() / eta) - rising * right + 0.1 * money * (right == 0)
    model = cs.Model()
    q = model.variable("q", lower=0, index=range(n))
    price = money * (q.sum() / right.sum()) ** (-1 / eta)
    model.equation("best", -cs.diff((price - cost - rising * q / 2) * q, q), complements=q)
    return model, is_at(q=right)


def job_search(random):
    """Wages in any currency, and a labour force of any size."""
    output, people = power_of_ten(random, 0, 5), power_of_ten(random, 0, 8)
    eta, power, tight, quits = random.uniform([0.3, 0.3, 0.2, 0.01], [0.7, 0.7, 3, 0.1])
    fills = 0.5 * tight**-eta
    posting = (1 - power) * 0.5 * output / ((0.01 + quits) / fills + power * tight)
    model = cs.Model()
    u, v, theta, w, hires, job = declared(model, random, "u v theta w hires job")
    require(
        model,
        random,
        hires == 0.5 * u**eta * v ** (1 - eta),
        theta == v / u,
        quits * (people - u) == hires,
        0.01 * job == output - w - quits * job,
        posting == hires / v * job,
        w == (1 - power) * 0.5 * output + power * (output + posting * theta),
    )
    return model, is_at(theta=tight, u=people * quits / (quits + tight * fills))


KINDS = [
    logit_monopoly,
    logit_firms,
    logit_products,
    nested_logit,
    logit_with_shares,
    real_business_cycle,
    leisure,
    new_keynesian,
    diamond,
    solow,
    life_cycle,
    angles,
    ces_exchange,
    ces_production,
    cournot,
    job_search,
]
