$title A tax on food in a small CES economy, calibrated to a table of accounts
$if not set sigma $set sigma 0.8
$eolcom #

Sets i  goods    / food, cloth, fuel /
     f  factors  / labour, capital /
     taxed(i)    goods that may be taxed ;
Alias (f, ff) ;

Table paid(f,i)  payments to factors
           food   cloth   fuel
labour       30      20     10
capital      10      20     30 ;

Scalar sigma  elasticity of substitution / %sigma% / ;

Parameters y0(i)       benchmark output
           supply(f)   endowments
           delta(f,i)  distribution parameters
           spend(i)    budget shares
           tax(i)      tax rates / fuel 0 / ;

y0(i)      = sum(f, paid(f,i)) ;
supply(f)  = sum(i, paid(f,i)) ;
delta(f,i) = (paid(f,i)/y0(i))**(1/sigma) ;   # so that unit prices replicate the table
spend(i)   = y0(i)/sum(f, supply(f)) ;
taxed(i)   = yes$(ord(i) < card(i)) ;

$macro cost(i) sum(ff, delta(ff,i)**sigma * w(ff)**(1 - sigma))**(1/(1 - sigma))

Positive Variables y(i) output, p(i) producer prices, w(f) factor prices ;
Variable income ;
Equations profit(i), market(i), factor(f), budget ;

profit(i)..  cost(i) =G= p(i) ;
market(i)..  y(i) =G= spend(i)*income/(p(i)*(1 + tax(i)$taxed(i))) ;
factor(f)..  supply(f) =G= sum(i, y(i)*(delta(f,i)*p(i)/w(f))**sigma) ;
budget..     income =E= sum(f, w(f)*supply(f)) + sum(taxed(i)$tax(i), tax(i)*p(i)*y(i)) ;

Model economy / profit.y, market.p, factor.w, budget.income / ;

y.l(i) = y0(i) ;  p.l(i) = 1 ;  w.l(f) = 1 ;  income.l = sum(i, y0(i)) ;
w.fx('labour') = 1 ;

economy.iterlim = 0 ;
Solve economy using MCP ;
abort$(economy.modelstat <> %modelstat.optimal%) 'no replication', y.m ;
economy.iterlim = 1000 ;

Set s / s1*s2 / ;
Parameter report(s,*) ;
loop(s,
    tax('food') = 0.1*ord(s) ;
    Solve economy using MCP ;
    if(economy.modelstat = 1, report(s,i) = y.l(i) ; else report(s,i) = na ; ) ;
) ;
option report:4 ;
Display report ;
