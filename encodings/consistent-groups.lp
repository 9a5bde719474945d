% consistent.lp, where some conflicts are held as groups.
%
% Input:  as consistent.lp and groups.lp
% Output: kept(Fact). An answer set is a consistent set of facts, so it lies within some repair.

#include "consistent.lp".
#include "groups.lp".
