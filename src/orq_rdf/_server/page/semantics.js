// The choice of a semantics: in groups, and with what each means.

import { byId, element } from "./dom.js";

const MODES = ["ar", "brave", "iar"];
const GROUPS = {
  "Most often needed": ["grounded", "pareto-ar", "pareto-brave", "iar"],
  "Ignoring which facts you trust": ["ar", "brave"],
  "Close to grounded": ["trivial", "pareto-iar"],
  "Only if your trust is not a ranking": ["global", "completion"].flatMap((kind) => MODES.map((mode) => `${kind}-${mode}`)),
};

const chooser = byId("semantics");
let meanings = {};

/** Chooses the semantics if it is installed, and says what the chosen one means. */
export function chooseSemantics(name) {
  if (Object.hasOwn(meanings, name)) chooser.value = name;
  byId("meaning").replaceChildren(element("strong", "", chooser.value), ` – ${meanings[chooser.value]}`);
}

/** `installed` has the description of each by its name. */
export function offerSemantics(installed) {
  meanings = installed;
  const ours = Object.values(GROUPS).flat();
  const groups = Object.entries({ ...GROUPS, "From plugins": Object.keys(installed).filter((name) => !ours.includes(name)) })
    .map(([label, names]) => [label, names.filter((name) => Object.hasOwn(installed, name))])
    .filter(([, names]) => names.length);
  const option = (name) => Object.assign(new Option(name), { title: installed[name] });
  const entry = (name) => [element("dt", "", name), element("dd", "", installed[name])];
  chooser.replaceChildren(...groups.map(([label, names]) =>
    Object.assign(element("optgroup", "", ...names.map(option)), { label })));
  byId("meanings").replaceChildren(...groups.flatMap(([label, names]) =>
    [element("h3", "", label), element("dl", "", ...names.flatMap(entry))]));
}
