$title The open economy of Markusen (2020), in GAMS: two goods, two factors and world prices.

* Try: comstat trace open-economy-gams --vary PX=0.5:2

Scalars
    PX    world price of X      / 1 /
    PY    world price of Y      / 1 /
    LBAR  endowment of labour   / 100 /
    KBAR  endowment of capital  / 100 / ;

Positive Variables
    X  output of the capital-intensive good
    Y  output of the labour-intensive good
    W  wage
    R  rental rate of capital ;

Variable I  income ;

Equations profit_x, profit_y, labour, capital, income ;

profit_x..  W**0.25 * R**0.75 =G= PX ;
profit_y..  W**0.75 * R**0.25 =G= PY ;
labour..    LBAR =G= 0.25*(R/W)**0.75 * X + 0.75*(R/W)**0.25 * Y ;
capital..   KBAR =G= 0.75*(W/R)**0.25 * X + 0.25*(W/R)**0.75 * Y ;
income..    I =E= W*LBAR + R*KBAR ;

Model economy / profit_x.X, profit_y.Y, labour.W, capital.R, income.I / ;

X.l = 100 ;  Y.l = 100 ;  W.l = 1 ;  R.l = 1 ;  I.l = 200 ;

Solve economy using MCP ;

* At twice the price of X, the economy makes nothing else.
PX = 2 ;
Solve economy using MCP ;
Display X.l, Y.l, Y.m ;
