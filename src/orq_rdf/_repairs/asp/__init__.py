"""Running logic programs on clingo: plain ASP, and ASP with two quantifiers."""
