// Finds the checks in the source, and rewrites each so that it notes when it says no, and can be switched off.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAst } from 'rolldown/parseAst';

/** Calls that are made only for their refusal. */
const GUARD =
  /^(await )?(\(await import\(.*?\)\)\.|\w+\.)?((require|refuse(?!OnFailure)|verify|check|enforce)[A-Z]\w*|subjectsFor|identity)\(/;
/** A function that makes a refusal. */
const REFUSAL_MAKER = /(?:function (\w+)\(.*\{\n +return|const (\w+) = \(.*\) =>\s+)\s*refused\(/g;
const OTHER_REFUSALS = ['refused', 'shortfall', 'noProvenance', 'changedBytes', 'ExpiredRelease'];
/** Here a plain error becomes a refusal further up. */
const THROWS_PLAINLY = /^src\/trust\/verify\/sigstore\//;
/** Here a check answers by returning early. The pattern is for its line. */
const RETURNS_A_VERDICT = new Map([
  ['src/trust/verify/sigstore/log-body.ts', /\) return '/],
  ['src/trust/verify/policy/syntax.ts', /return [`']/],
  ['src/trust/verify/policy/judge.ts', /return (\{ verdict: 'unusable'|')/],
  ['src/engine/images.ts', /diffIds.*return false/],
]);
/** No input to the unit suite leads to these. */
const OUT_OF_REACH = [
  "if (engine === 'none' || !imageId) throw", // narrows a type
  'a certificate brings its own key', // fills a parameter that sigstore-js does not use
  'it names no identity or no issuer', // the stand-in for Fulcio issues no such certificate
  "'KEY_MISMATCH'", // takes a token: tests/interop/tokens.test.js
  "'NOT_REFUSED'", // a rehearsal's look at the checks themselves
  'await checkProvenance({ ...image, ...source }', // likewise
];

function* nodesOf(node) {
  if (node?.type) yield node;
  for (const child of Object.values(node ?? {}).flat()) if (typeof child === 'object') yield* nodesOf(child);
}

function isCheck({ type }, { file, line, code }, makers) {
  if (OUT_OF_REACH.some((text) => line.includes(text))) return false;
  if (type === 'ReturnStatement') return RETURNS_A_VERDICT.get(file)?.test(line);
  if (type === 'ExpressionStatement') return GUARD.test(code) && !/^src\/(qa|cli)\//.test(file);
  const thrown = type === 'ThrowStatement' && /^throw (?:new )?(\w+)\(/.exec(code)?.[1];
  return makers.includes(thrown) || (thrown === 'Error' && THROWS_PLAINLY.test(file));
}

function switchable({ type }, code, id) {
  const note = `process.getBuiltinModule('node:fs').appendFileSync(process.env.CHECK_LOG, '${id}\\t' + process.env.CHECK_TEST + '\\n');`;
  const noted = `if (process.env.CHECK_LOG) ${note}`;
  const body =
    type === 'ExpressionStatement' ? `try { ${code} } catch (no) { ${noted} throw no; }` : `${noted} ${code}`;
  return `{ if (process.env.CHECK_OFF !== '${id}') { ${body} } }`;
}

/** Rewrites the source below `root`, and returns each check's first line of code by its `FILE:LINE`. */
export function instrument(root) {
  const files = readdirSync(join(root, 'src'), { recursive: true }).filter((name) => name.endsWith('.ts'));
  const sources = new Map(files.map((name) => [`src/${name}`, readFileSync(join(root, 'src', name), 'utf8')]));
  const made = [...sources.values()].flatMap((text) => [...text.matchAll(REFUSAL_MAKER)]);
  const makers = [...OTHER_REFUSALS, ...made.map(([, named, bound]) => named ?? bound)];
  const checks = new Map();
  for (const [file, text] of sources) {
    let [result, done] = ['', 0];
    for (const node of nodesOf(parseAst(text, { lang: 'ts' }))) {
      const code = text.slice(node.start, node.end);
      const line = text.slice(text.lastIndexOf('\n', node.start) + 1, text.indexOf('\n', node.start));
      if (node.start < done || !isCheck(node, { file, line, code }, makers)) continue;
      const id = `${file}:${text.slice(0, node.start).split('\n').length}`;
      checks.set(id, code.split('\n')[0]);
      result += text.slice(done, node.start) + switchable(node, code, id);
      done = node.end;
    }
    writeFileSync(join(root, file), result + text.slice(done));
  }
  return checks;
}
