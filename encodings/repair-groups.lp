% repair.lp, where some conflicts are held as groups.
%
% Input:  as repair.lp and groups.lp
% Output: kept(Fact). An answer set is a consistent set that no asked fact can be added to, so some
%         repair contains it and agrees with it on the asked facts.

#include "repair.lp".
#include "groups.lp".

blocked(Fact) :- leaf(Node, Fact), pressed(Node).
