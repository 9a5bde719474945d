% repair.lp, where some conflicts are held as groups.

#include "repair.lp".
#include "groups.lp".

blocked(Fact) :- leaf(Node, Fact), pressed(Node).
