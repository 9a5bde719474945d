% Input:  as consistent.lp
% Output: kept(Fact). An optimal answer set is a repair with as many facts as any.

#include "consistent.lp".

% Each fact that is left out costs one.
:~ fact(Fact), not kept(Fact). [1, Fact]
