% Repairs that are optimal under some total order that extends the priority.
%
% Input:  as pareto.lp and greedy.lp
% Output: kept(Fact). An answer set is a completion-optimal repair.

#include "pareto.lp".
#include "greedy.lp".

refused(Fact) :- attacked(Conflict, Fact), taken(Other) : member(Conflict, Other), Other != Fact.
