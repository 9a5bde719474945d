% completion.lp, where some conflicts are held as groups.
%
% Input:  as pareto-groups.lp and greedy.lp
% Output: kept(Fact). An answer set is a completion-optimal repair.

#include "pareto-groups.lp".
#include "greedy.lp".

refused(Fact) :- attacked(Conflict, Fact), taken(Other) : member(Conflict, Other), Other != Fact.

% filled, full and closed are holds, nearly and pressed of groups.lp, over the facts that the pass
% has taken so far.
filled(Node) :- leaf(Node, Fact), taken(Fact).
filled(Gate) :- gate(Gate, Need), #count { Node : input(Gate, Node), filled(Node) } >= Need.
full(Gate) :- gate(Gate, Need), #count { Node : input(Gate, Node), filled(Node) } >= Need - 1.

closed(Root) :- threat(Root).
closed(Node) :- closed(Gate), full(Gate), input(Gate, Node), not holds(Node).

refused(Fact) :- target(Node), leaf(Node, Fact), closed(Node).
