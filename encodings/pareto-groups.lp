% pareto.lp, where some conflicts are held as groups.
%
% Input:  as pareto.lp and groups.lp
%         threat(Root), target(Node): each conflict of the tree attacks the targets among its leaves
% Output: kept(Fact). An answer set is a Pareto-optimal repair.

#include "pareto.lp".
#include "groups.lp".

pressed(Root) :- threat(Root).
beaten(Fact) :- target(Node), leaf(Node, Fact), pressed(Node).
