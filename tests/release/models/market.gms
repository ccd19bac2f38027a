* A user's GAMS file. A resume file knows it by its bytes, so never edit it.
Scalars demand / 4 /, capacity / 3 / ;
Positive Variables q, rent ;
Equations profit, full ;
profit..  1 + rent =G= demand - q ;
full..    capacity =G= q ;
Model market / profit.q, full.rent / ;
q.l = 1 ;
Solve market using MCP ;
