// Exits 0 if libsdformat loads the file with every warning turned into an error.
#include <iostream>
#include <sdf/Root.hh>

int main(int, char **arguments) {
  sdf::ParserConfig strict;
  strict.SetWarningsPolicy(sdf::EnforcementPolicy::ERR);
  strict.SetUnrecognizedElementsPolicy(sdf::EnforcementPolicy::ERR);
  strict.SetDeprecatedElementsPolicy(sdf::EnforcementPolicy::ERR);
  const sdf::Errors errors = sdf::Root().Load(arguments[1], strict);
  for (const sdf::Error &error : errors) std::cerr << error << "\n";
  return !errors.empty();
}
