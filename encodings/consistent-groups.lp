% consistent.lp, where some conflicts are held as groups.

#include "consistent.lp".
#include "groups.lp".
