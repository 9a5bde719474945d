% Input:  as consistent.lp, and attacked(Conflict, Fact): the fact beats none of the others there
% Output: kept(Fact). An answer set is a Pareto-optimal repair.

#include "consistent.lp".

% A fact that is left out could come in at the cost of facts that it beats, unless all the other
% facts of a conflict that attacks it are kept.
beaten(Fact) :- attacked(Conflict, Fact), kept(Other) : member(Conflict, Other), Other != Fact.

:- fact(Fact), not kept(Fact), not lost(Fact), not beaten(Fact).
