// How the pins stand against chance: one session's own verdict, or the sum of many and a list of theirs.

const STANDINGS = new Map([
  [true, { name: "above", words: "above chance", sign: "✓" }],
  [false, { name: "not-above", words: "not above chance", sign: "!" }],
  [null, { name: "unjudged", words: "not judged", sign: "?" }],
]);

function verdictLine(above, ...words) {
  const { name, sign } = STANDINGS.get(above);
  const badge = element("i", { ariaHidden: true }, sign);
  return element("p", { className: name }, badge, element("span", {}, ...words));
}

const warningLine = (words) => verdictLine(false, ...withCode(words));

function ownVerdict(walk, ...lead) {
  const { above, verdict, warnings } = walk.chance;
  return [verdictLine(above, ...lead, ...withCode(verdict)), ...warnings.map(warningLine)];
}

function summedVerdict(scored) {
  const [above, notAbove, unjudged] = [...STANDINGS.keys()].map(
    (standing) => scored.filter((walk) => walk.chance.above === standing).length,
  );
  const warned = scored.filter((walk) => walk.chance.warnings.length).length;
  const sentences = [
    unjudged < scored.length && `The pins beat chance in ${above || "none"} of ${scored.length} sessions.`,
    above > 0 && above < scored.length / 5 && "Luck alone can give one in twenty.",
    notAbove && `In ${notAbove} they do not, and may all be false.`,
    unjudged && `${counted(unjudged, "session")} could not be judged against chance.`,
    warned && `${warned} ${warned === 1 ? "has" : "have"} warnings.`,
  ];
  const standing = notAbove || warned ? false : unjudged ? null : true;
  const words = sentences.filter(Boolean).join(" ");
  const line = verdictLine(standing, `${words} `, element("u", {}, "Each session"));
  const each = element("div");
  const toSession = (walk) => action(walk.name, () => setFilters({ session: walk }), "link");
  const fill = () =>
    each.replaceChildren(...scored.flatMap((walk) => ownVerdict(walk, toSession(walk), ": ")));
  return [element("details", { ontoggle: fill }, element("summary", {}, line), each)];
}

function setUpChance() {
  let shown = null;
  on("filter", () => {
    const scored = state.walks.filter((walk) => walk.moments.some((moment) => !moment.alone));
    if (shown?.length === scored.length && shown.every((walk, i) => walk === scored[i])) return;
    shown = scored;
    const lead = walks.length > 1 && scored.length && element("bdi", {}, `${scored[0].name}: `);
    const own = scored.length === 1 ? ownVerdict(scored[0], lead) : [];
    byId("chance").replaceChildren(...(scored.length > 1 ? summedVerdict(scored) : own));
  });
}
