// Seeded predicates, and CUE policies about them. A policy follows its predicate's shape, so that most of it holds.
// The rest is wrong on purpose, does not resolve, or uses what only some versions of CUE have.

/** Mulberry32, with the ways of choosing that the generators need. */
function randomSource(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const pick = (items) => items[Math.floor(next() * items.length)];
  return { pick, chance: (odds) => next() < odds, oneOf: (...makers) => pick(makers)() };
}

const KEYS = ['event', 'actor', 'id', 'count', 'ref', 'env', 'items', 'run-id', 'ok'];
const STRINGS = ['push', 'main', 'refs/heads/main', '', '42', 'é', '2026-01-01T00:00:00Z', '10.0.0.1', '{"a":1}'];
const NUMBERS = ['0', '1', '7', '-3', '1.0', '2.5', '1e2', '0.1', '9007199254740993', '1e21', '100000000000000000000'];

/** A value is `{ kind, json }`, with `members` or `items` if it has them. Numbers keep their spelling in `json`. */
function makeValue(random, depth) {
  const { pick, oneOf } = random;
  const string = () => ({ kind: 'string', json: JSON.stringify(pick(STRINGS)) });
  const number = () => ({ kind: 'number', json: pick(NUMBERS) });
  const scalar = () =>
    oneOf(string, string, string, number, number, () => ({ kind: 'other', json: pick(['true', 'false', 'null']) }));
  const struct = () => makeStruct(random, depth - 1);
  const list = () => {
    const item = pick([string, number, scalar, struct]);
    const items = Array.from({ length: pick([0, 1, 2, 2, 3]) }, item);
    return { kind: 'list', items, json: `[${items.map(({ json }) => json)}]` };
  };
  return depth > 0 ? oneOf(scalar, scalar, struct, list) : scalar();
}

function makeStruct(random, depth) {
  const keys = new Set(Array.from({ length: 2 + depth }, () => random.pick(KEYS)));
  const members = [...keys].map((key) => [key, makeValue(random, depth)]);
  return { kind: 'struct', members, json: `{${members.map(([key, { json }]) => `"${key}":${json}`)}}` };
}

export const generatePredicate = (seed) => makeStruct(randomSource(seed), 2);

const labelOf = (key) => (key.includes('-') ? `"${key}"` : key);
const below = (path, key) => (key.includes('-') ? `${path}["${key}"]` : `${path}.${key}`);

class PolicyWriter {
  declarations = [];
  names = 0;

  constructor(seed, predicate) {
    Object.assign(this, randomSource(seed), { predicate });
  }

  /** Declares `text` at the top of the file in one of CUE's ways, and returns a reference to it. */
  named(text, { asField = false } = {}) {
    const name = `c${this.names++}`;
    const [declaration, reference] = this.pick([
      [`#${name}: ${text}`, `#${name}`],
      [`_${name}: ${text}`, `_${name}`],
      [`_#${name}: ${text}`, `_#${name}`],
      [`let ${name} = ${text}`, name],
      [`#${name}: inner: ${text}`, `#${name}.inner`],
      [`_${name}: [${text}]`, `_${name}[0]`],
      ...(asField ? [[`${name}: ${text}`, name]] : []),
    ]);
    this.declarations.push(declaration);
    return reference;
  }

  /** An expression that should give `json` and has no value, in every CUE or only in some. */
  unresolved(json) {
    return this.oneOf(
      () => this.named(this.pick(['string', '_', 'int', '=~"a"', `${json} | "other"`]), { asField: true }),
      () => `${this.named('{a: 1}')}.b`,
      () => `${this.named(`{a?: ${json}}`)}.a`,
      () => `${this.named('[1]')}[3]`,
      () => `"\\(${this.named('string')})"`,
      () => this.named(`${this.named('string')} + "x"`),
      () =>
        this.pick(['#expected.ref', 'predicate.absent', 'predicate.absent.deeper', 'strings.Absent("a")', '(1 / 0)']),
      () => `list.Reverse([${json}])[0]`,
      () => `[if "a" =~ "(?<name>a)" {${json}}][0]`,
      () => `[if {a: 1} == {a: 1} {${json}}, "other"][0]`,
      () => this.pick([`([${json}] + [1])[0]`, `(2 * [${json}])[0]`]),
      () => `(*${this.unresolved(json)} | "other")`,
    );
  }

  /** An expression that gives `json`, or now and then does not resolve. */
  operand(json) {
    if (this.chance(0.55)) return json;
    return this.oneOf(
      () => this.named(json, { asField: true }),
      () => this.named(json, { asField: true }),
      () => this.named(`*${json} | _`, { asField: true }),
      () => (json.startsWith('"') ? `"\\(${this.named(json)})"` : `(${json})`),
      () => `[${json}, 0][0]`,
      () => `{a: ${json}}.a`,
      () => this.unresolved(json),
    );
  }

  stringConstraint(json) {
    const text = JSON.parse(json);
    const prefix = JSON.stringify(text.slice(0, 1).replace('{', ''));
    return this.oneOf(
      () => `=~${this.operand(`"^${prefix.slice(1)}`)}`,
      () => `=~${this.operand(`"^\\(regexp.QuoteMeta(${json}))$"`)}`,
      () => `!~${this.operand('"^never"')}`,
      () => `${this.pick(['<=', '>=', '<=', '>=', '!=', '=='])}${this.operand(json)}`,
      () => `strings.${this.pick(['HasPrefix', 'Contains', 'HasSuffix'])}(${this.operand(prefix)})`,
      () => `strings.${this.pick(['MinRunes', 'MaxRunes'])}(${this.operand(`${text.length}`)})`,
      () => `strings.ToLower(${this.operand(json)})`,
      () => `or([${this.operand(json)}, "other"])`,
      () =>
        this.pick([
          'string',
          'string',
          'time.Time',
          'net.IP',
          'net.IPv4',
          'json.Valid',
          'regexp.Valid',
          'net.FQDN',
          'bytes',
        ]),
      () => `<${this.named('time.Parse(time.RFC3339, "2049-01-01T00:00:00Z")', { asField: true })}`,
    );
  }

  numberConstraint(json) {
    return this.oneOf(
      () => this.pick(['number', 'int', 'float', 'uint8', 'int64', 'float32', 'uint']),
      () => `${this.pick(['<=', '>=', '<=', '>=', '!=', '<', '>'])} ${this.operand(json)}`,
      () => `>${this.operand('-10')} & <${this.operand('1Ki')}`,
      () => `${this.operand(json)} ${this.pick(['+ 0', '* 1', '/ 1', '- 0.0', 'div 1', 'quo 1', '* 3 / 3'])}`,
      () => `math.MultipleOf(${this.operand(this.pick(['1', '0.5', '7']))})`,
      () => `${this.pick(['math.Abs', 'math.Floor', 'math.Round', 'math.Trunc'])}(${this.operand(json)})`,
      () => `${this.pick(['div', 'quo', 'mod'])}(${json}, 1)`,
      () => `list.${this.pick(['Sum', 'Max', 'Avg'])}([${json}])`,
    );
  }

  listConstraint({ items, json }, path, depth) {
    const item = (index) => (items[index] ? this.constraint(items[index], `${path}[${index}]`, depth) : 'string');
    return this.oneOf(
      () => `[...(${item(0)})]`,
      () => `[${item(0)}, ...]`,
      () => `[${items.map((_, index) => item(index)).join(', ')}]`,
      () => `[_, ...(${item(1)})]`,
      () => `[...] & list.${this.pick(['MinItems', 'MaxItems'])}(${this.operand(`${items.length}`)})`,
      () => this.pick(['list.UniqueItems()', 'list.UniqueItems', 'list.IsSortedStrings', 'list.MatchN(>0, _)']),
      () => `list.Contains(${this.operand(items[0]?.json ?? '1')})`,
      () => `[for each in ${this.operand(json)} {each}]`,
      () => `[if ${this.condition()} {${item(0)}}, ...]`,
      () => `[for each in ${path} {${this.pick(['each', '_', 'string'])}}]`,
      () => `${this.operand(json)}${this.pick(['[0:]', ' + []', ''])}`,
      () => `{[${this.pick(['int', '>=0', '_'])}]: ${item(0)}, [...]}`,
    );
  }

  /** Some value of the predicate, with its path. */
  somewhere() {
    let [path, value] = ['predicate', this.predicate];
    do {
      const [key, member] = this.pick(value.members);
      [path, value] = [below(path, key), member];
    } while (value.members && this.chance(0.8));
    return { path, json: value.json };
  }

  /** `near` is a value that can be named from where the condition stands. */
  condition(near = undefined) {
    const { path, json } = near && this.chance(0.6) ? near : this.somewhere();
    const test = this.pick(['!= _|_', '!= _|_', '== _|_']);
    return this.oneOf(
      () => this.operand('true'),
      () => `${path} ${this.pick(['==', '==', '!=', '>=', '=~'])} ${this.operand(json)}`,
      () => `${path} ${test}`,
      () => `${path} != _|_ if ${path} == ${json}`,
      () => `${path}.absent ${test}`,
      () => `(${path} ${this.pick(['+ ""', '+ 0', '& string', '& int', '=~ "a"'])}) ${test}`,
      () => `${this.operand(json)} ${test}`,
      () => `${this.unresolved(json)} ${test}`,
      () => `${this.pick(['strconv.Atoi', 'len', 'json.Marshal'])}(${path}) ${test}`,
      () => `len(${path}) ${this.pick(['>', '<'])} ${this.operand('1')}`,
      () => `list.Contains([${json}], ${path})`,
      () => `!list.Contains([${this.operand(json)}], ${path})`,
      () => `[${this.operand(json)}] ${this.pick(['==', '!='])} [${path}]`,
      () => `(*${path} | "other") == ${json}`,
      () => `(*${path}.absent | 1) == 1`,
      () => `(${this.operand('true')} ${this.pick(['&&', '||'])} !${this.operand('false')})`,
    );
  }

  pattern(key) {
    const [name, start] = [`"${key}"`, `"^${key.slice(0, 2)}"`];
    return this.oneOf(
      () => `=~${this.operand(start)}`,
      () => `=~${this.unresolved(start)}`,
      () => this.operand(name),
      () => `!=${this.operand('"other"')} & =~${start}`,
      () => `${this.operand(name)} | "other"`,
      () => `*"other" | ${name}`,
      () => `or([${this.operand(name)}])`,
      () => `strings.HasPrefix(${this.operand(name)})`,
      () => this.named(this.pattern(key)),
      () => `=~${this.operand(this.pick(['"("', '"(?<name>.)"', '(1)']))}`,
      () =>
        this.pick([
          'string',
          '_',
          'int',
          '>="a"',
          '!=1',
          '!=null',
          '{}',
          '_|_',
          'strings.MinRunes(1)',
          'matchN(1, [_])',
        ]),
    );
  }

  /** A declaration that constrains one member of a struct. */
  member([key, value], path, depth, siblings) {
    const [label, name] = [labelOf(key), `"${key}"`];
    const constraint = () => this.constraint(value, below(path, key), depth);
    const field = () => `${label}: ${constraint()}`;
    const local = `v${this.names++}`;
    if (this.chance(0.3)) return field();
    return this.oneOf(
      () => `${label}${this.pick(['?', '?', '?', '!'])}: ${constraint()}`,
      () => `[${this.pattern(key)}]: ${constraint()}`,
      () => `[${this.pattern(key)}]: ${constraint()}`,
      () => `[${local}=${this.pattern(key)}]: {if ${local} == ${name} {${constraint()}}, _}`,
      () => `(${this.operand(name)})${this.pick(['', '?'])}: ${constraint()}`,
      () => `"\\(${this.operand(name)})"${this.pick(['', '?'])}: ${constraint()}`,
      () => `if ${this.condition()} {${field()}}`,
      () => {
        const condition = this.condition({ path: local, json: value.json });
        const alias = condition.includes(local) ? `${local}=` : '';
        return `${alias}${name}${this.pick(['', '?'])}: _, if ${condition} {${this.member(this.pick(siblings), path, depth, siblings)}}`;
      },
      () =>
        `for ${local} in ${this.operand(`[${name}]`)} {${this.pick([`(${local})`, `[${local}]`, `[=~${local}]`])}: ${constraint()}}`,
      () => `for ${local}, _ in ${path} if ${local} == ${name} {(${local}): ${constraint()}}`,
      () => `let ${local} = ${constraint()}, ${label}: ${local}`,
      () => `_${local}: ${this.operand(value.json)}, ${label}: _${local}`,
      () => `_${local}: ${this.operand(name)}, {[=~_${local}]: ${constraint()}}`,
      () =>
        `${this.pick(['_', '#', '_#'])}${local}${this.pick(['', '?'])}: ${this.oneOf(() => this.unresolved('1'), constraint)}, ${field()}`,
      () => `absent?: ${this.pick(['_|_', 'string', this.unresolved('1')])}`,
      () => `${label}?: _|_`,
      () => `{${field()}}`,
      () => `${this.named(`{${field()}, ...}`)}`,
      () => `${field()}, ${field()}`,
    );
  }

  structConstraint(value, path, depth) {
    const { members } = value;
    const some = () =>
      Array.from({ length: this.pick([1, 1, 1, 2]) }, () => this.member(this.pick(members), path, depth, members)).join(
        ', ',
      );
    const allowed = (share) =>
      members.filter(() => this.chance(share)).map(([key]) => `${labelOf(key)}${this.pick(['', '?'])}: _`);
    const closable = () => `{${[...allowed(0.85), some(), ...(this.chance(0.15) ? ['...'] : [])].join(', ')}}`;
    const closed = () => (this.chance(0.5) ? `close(${closable()})` : this.named(closable()));
    if (this.chance(0.55)) return `{${some()}}`;
    return this.oneOf(
      closed,
      closed,
      () => `{${closed()}, ${allowed(0.5).join(', ')}}`,
      () => `${closed()} & {${allowed(0.5).join(', ')}}`,
      () => `{if ${this.condition()} {${closed()}}}`,
      () => `${this.pick(['', '*'])}{${some()}} | {${some()}}`,
      () => `${closed()} | ${closed()}`,
      () => `and([{${some()}}, ${closed()}])`,
      () =>
        `{${some()}} & struct.${this.pick(['MinFields', 'MaxFields'])}(${this.operand(`${members.length + this.pick([-1, 0, 1])}`)})`,
    );
  }

  constraint(value, path, depth) {
    const again = () => this.constraint(value, path, depth - 1);
    if (this.chance(0.13)) return this.pick(['"never"', '"never"', '< -99', '{never: 1} & close({})', '[1, 2, 3, 4]']);
    if (depth <= 0) return this.pick([value.json, '_']);
    if (this.chance(0.2)) {
      return this.oneOf(
        () => `(${again()}) & (${again()})`,
        () => `${this.pick(['', '*'])}(${again()}) | "other"`,
        () => `*"other" | (${again()})`,
        () => `(${again()}) | ${this.unresolved(value.json)}`,
        () => `(${again()}) & ${this.unresolved(value.json)}`,
        () => this.named(again()),
        () => `${this.pick(['and', 'or'])}([${again()}, ${this.chance(0.5) ? again() : this.unresolved(value.json)}])`,
        () => `[if ${this.condition()} {${again()}}, _][0]`,
        () => `and([for each in ${this.operand('[1]')} {${again()}}])`,
        () => this.somewhere().path,
      );
    }
    if (value.kind === 'struct') return this.structConstraint(value, path, depth - 1);
    if (value.kind === 'list') return this.listConstraint(value, path, depth - 1);
    if (value.kind === 'other' || this.chance(0.25)) return this.operand(value.json);
    return value.kind === 'string' ? this.stringConstraint(value.json) : this.numberConstraint(value.json);
  }

  file() {
    const about = () => `predicate: ${this.structConstraint(this.predicate, 'predicate', this.pick([1, 2, 2]))}`;
    const whole = () =>
      `{"_type": string, ${this.pick(['subject: _, ', 'subject: _, ', ''])}predicateType: string, ${about()}}`;
    const body = this.chance(0.75)
      ? about()
      : this.oneOf(
          () => `predicate: _\nif ${this.condition()} {${about()}}`,
          () => `${about()}\n${about()}`,
          () => `predicate: _\n${this.named(whole())}`,
          () => `predicate: _\nclose(${whole()})`,
          () => `predicate: _\n{${about()}} | {predicateType: "other"}`,
          () => `predicate: _\n[${this.pattern('predicate')}]: ${this.constraint(this.predicate, 'predicate', 1)}`,
        );
    const text = ['predicateType: =~"slsa"', ...this.declarations, body].join('\n');
    const packages = ['encoding/json', 'list', 'math', 'net', 'regexp', 'strconv', 'strings', 'struct', 'time'];
    const used = packages.filter((path) => new RegExp(`\\b${path.split('/').at(-1)}\\.[A-Z]`).test(text));
    return `${used.map((path) => `import "${path}"\n`).join('')}${text}\n`;
  }
}

export const generatePolicy = (seed, predicate) => new PolicyWriter(seed, predicate).file();
