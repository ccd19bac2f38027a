$ontext
A little of everything, for the mutations to work on.
$offtext
$set n 4
$eval last %n% - 1
$inlinecom /* */
$ifthen.a %n% == 4
Set t periods / t1*t%n% /, arc(t,t) / t1.(t2,t3), t3.t4 / ;
$else.a
Set t / t1 / ;
$endif.a
$onecho > part
%1 = %1 + %2 ;
$offecho
Alias (t, tt) ;
Singleton Set start(t) / t1 / ;
Acronym high ;
Table d(t,*)
        a     b
t1    1.5   eps
t2            2
+       c
t3    -inf ;
Parameter k(t) / t1 = 1, t2 [1/2] /, r(*), e / high / ;
Scalars a / 0.5 /, n / 0 /, c ;
$batinclude part n 2
$goto on
$label on
k(t+1) $= k(t--1) * uniform(1, 2) /* a comment */ ;
r('x') = smax(arc(t,tt), ord(tt) - t.pos) + prod(t$k(t), k(t)) + round(a, 1) + d(start,'a') ;
for(c = 1 to %last% by 1, n = n + mod(c, 2) ; continue$(c > 1) ; ) ;
while(n < 6, n = n + 1 ; break$(n = 9)) ;
repeat n = n - 1 until n <= 5 ;
option clear = r, decimals = 2, k < arc ;
Variables x(t), z, u ;
Equations next(t), first, gap, other ;
next(t+1).. x(t+1) =E= a*x(t) + sqrt(1 + sqr(z)) ;
first..     x(start) =E= max(z, 1) + ifthen(z > 5 and z < 9, z - 5, 0) ;
gap..       power(z, 3) + z =E= log(n) + sum(arc, 1) ;
other..     z - u**2 =L= 1 ;
Model system / next, first, gap /, bounded / system, other.u / ;
u.lo = 0.1 ; u.up = 3 ; x.scale(t) = 2 ;
Solve system using CNS ;
Solve bounded using MCP ;
File out / out.txt / ;
put out 'z', z.l / ;
display$(card(arc) > 1) 'done', x.l, gap.m, u.range, system.modelstat, arc, e ;
