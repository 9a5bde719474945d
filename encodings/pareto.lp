% Repairs that no fact can improve, by coming in at the cost of facts that it is preferred to.
%
% Input:  as consistent.lp
%         attacked(Conflict, Fact): the fact is preferred to none of the others in the conflict
% Output: kept(Fact). An answer set is a Pareto-optimal repair.

#include "consistent.lp".

% A fact that is left out could come in at the cost of facts that it beats, unless all the other
% facts of a conflict that attacks it are kept.
beaten(Fact) :- attacked(Conflict, Fact), kept(Other) : member(Conflict, Other), Other != Fact.

:- fact(Fact), not kept(Fact), not lost(Fact), not beaten(Fact).
