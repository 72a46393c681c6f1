import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseChecklist } from '../../src/qa/checklist/parse.ts';
import { readChecklist, runQa } from '../../src/qa/checklist/qa.ts';
import { sandseal } from '../support/cli.js';
import { tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';

const step = (title, script, info = 'sh') =>
  `- [ ] ${title}\n\n  \`\`\`${info}\n  ${script.replaceAll('\n', '\n  ')}\n  \`\`\`\n`;

const SAMPLE = `# Release

\`\`\`sh
not a step
\`\`\`

## Before

- [x] Ticked in the file,
  on two lines

  Look closely.

  - [ ] Inner
    \`\`\`bash env=ubuntu:26.04 dev no-network mount=out
    make
    \`\`\`
- not a step

<!-- - [ ] hidden -->

## After

1. [ ] Numbered

\`\`\`sh
true
\`\`\`
`;

function checklist(text) {
  const folder = tempDir({ 'list.md': text, log: '' });
  const options = { checklist: join(folder, 'list.md'), report: join(folder, 'report.md'), variables: { DIR: folder } };
  return {
    folder,
    read: (name) => readFileSync(join(folder, name), 'utf8'),
    statuses: async (more, context) =>
      (await runQa({ ...options, ...more }, context)).steps.map(({ status }) => status),
    cli: (...args) => sandseal(['qa', 'list.md', '--set', `DIR=${folder}`, ...args], { cwd: folder }),
  };
}

test('task items are steps, and their shell blocks are commands', async () => {
  const environment = { distro: 'ubuntu', version: '26.04', dev: true, network: false, mounts: ['out'] };
  const steps = [
    { section: 'Before', title: 'Ticked in the file, on two lines', details: 'Look closely.', commands: [] },
    { section: 'Before', title: 'Inner', details: '', commands: [{ shell: 'bash', script: 'make', environment }] },
    { section: 'After', title: 'Numbered', details: '', commands: [{ shell: 'sh', script: 'true' }] },
  ];
  expect(parseChecklist(SAMPLE, 'sample')).toEqual(steps);
  for (const [, bytes] of windowsVariants(SAMPLE)) {
    expect((await readChecklist(join(tempDir({ 'list.md': bytes }), 'list.md'))).steps).toEqual(steps);
  }
  await assertOnlyTypedErrors(mutationsOf(Buffer.from(SAMPLE)), (bytes) => parseChecklist(String(bytes), 'sample'));
});

test.each([
  ['# Only prose', /has no steps/],
  [step('A', 'true', 'sh evn=debian'), /step "A": unknown word "evn=debian" \(did you mean "env="\?\)/],
  [step('A', 'true', 'sh env=arch'), /step "A": the distro must be/],
  [step('A', 'true', 'sh no-network'), /needs an environment/],
  [step('A', ''), /command is empty/],
  ['- [ ] a\n'.repeat(1001), /more than 1000 steps/],
  [`${'- '.repeat(5000)}[ ] deep`, /nests/],
  [`${'>'.repeat(5000)} deep`, /nests/],
])('a bad checklist is refused (%#)', (text, message) => {
  expect(() => parseChecklist(text, 'list.md')).toThrow(message);
});

const LOST = 'looks like a step';

test.each([
  ['-\u00a0[\u00a0]\u00a0B', 'line 3, column 2, has a no-break space'],
  ['- [\u00a0] B', 'line 3, column 4, has a no-break space'],
  ['- [ ] \u00a0B', 'line 3, column 7, has a no-break space'],
  ['\u00a0\u00a0- [ ] B', 'line 3, column 1, has a no-break space'],
  ['\u200b- [ ] B', 'line 3, column 1, has a zero-width space'],
  ['– [ ] B', 'line 3, column 1, has a typographic dash'],
  ['- [ ] B\u2028- [ ] C', 'line 3, column 8, has a Unicode line separator'],
  ['\u00a0\u00a0```sh\nfalse\n```', 'line 3, column 1, has a no-break space'],
  ['```sh\u200b\nfalse\n```', 'line 3, column 6, has a zero-width space'],
  ['  ```sh\n  true\n  ls –l\n  ```', 'line 5, column 6, has a typographic dash'],
  ...['-[ ] it’s', '- [] B', '- [ ]B', '- [  ] B', '- [ ]', '[ ] B', '• [ ] B', '☐ B', '- ［ ］ B', '- [✓] B']
    .concat('\\- \\[ \\] B', '## [ ] B', 'a) [ ] B', '| [ ] | B |', '- **[ ]** B', '<input type="checkbox"> B')
    .map((line) => [line, `line 3 ${LOST}`]),
  ['\x1b[32m- [ ] B\x1b[0m', `line 3 ${LOST}`],
  ['Then:\n2. [ ] B', `line 4 ${LOST}`],
  ['Then:\n\n    - [ ] B', `line 5 ${LOST}`],
  ['<details>\n- [ ] B\n</details>', `line 4 ${LOST}`],
  ['<!-- later\n\n- [ ] B', `line 5 ${LOST}`],
  ['```text\noutput\n\n- [ ] B', `line 6 ${LOST}`],
  ['```text\noutput\n\n- [ ] B\n\n```sh\nfalse\n```', `line 6 ${LOST}`],
])('%j would vanish, and is refused', (text, message) => {
  expect(() => parseChecklist(`- [ ] A\n\n${text}\n`, 'list.md')).toThrow(`list.md: ${message}`);
});

test('a checklist that was pasted with its fence names the fence', () => {
  for (const text of ['- [ ] A\n', `- [ ] A\n\n\`\`\`sh\ntrue\n\`\`\`\n\n- [ ] B\n`]) {
    expect(() => parseChecklist(`\`\`\`markdown\n${text}\`\`\`\n`, 'list.md')).toThrow('line 1 is a Markdown fence');
  }
});

test.each([
  '<!--\n- [ ] Not this time\n- [ ] Nor this -->',
  '````markdown\n- [ ] An example\n\n```sh\ntrue\n```\n````',
  '- [x](https://example.org) is a link\n- [1] is a note',
  '“Prose” – with\u00a0anything',
])('%j is no step, and no error', (text) => {
  const steps = parseChecklist(`${step('It’s\u00a0A', '[ -d . ]', 'Bash')}\n${text}\n`, 'list.md');
  expect(steps).toMatchObject([{ title: 'It’s A', commands: [{ shell: 'bash' }] }]);
});

test('it stops at a failure, resumes there, and reports', async () => {
  const steps = [
    step('One', 'echo 1 >> log'),
    step('Two', "printf 'no \\033[2J```\\n' >&2\ntest -e fixed\necho 2 >> log"),
    step('Three', 'sandseal --version'),
  ];
  const { cli, read, folder } = checklist(steps.join(''));
  const first = await cli();
  expect(first).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^passed +One\nfailed +Two \(exit status 1\)\nnot run +Three\n/),
  });
  expect(read('qa-report.md')).toMatch(
    /Not passed: 1 passed, 1 failed, 1 not run.*- \[x\] One.*- \[ \] Two.*````text\n {2}no \\x1b\[2J```\n/s,
  );
  expect(first.stderr).not.toContain('\x1b');
  writeFileSync(join(folder, 'fixed'), '');
  const second = await cli('--json');
  expect(second.code).toBe(0);
  expect(second.json).toMatchObject({
    passed: true,
    steps: [{ resumed: true }, {}, { output: expect.stringMatching(/^\d+\.\d+/) }],
  });
  expect(read('log')).toBe('1\n2\n');
});

test('a pass does not count for a changed step, for other variables, or after --restart', async () => {
  const { statuses, read, folder } = checklist(step('A', 'echo a >> $DIR/log').repeat(2));
  await statuses();
  writeFileSync(join(folder, 'list.md'), step('A', 'echo a >> $DIR/log') + step('A', 'echo b >> $DIR/log'));
  await statuses();
  expect(read('log')).toBe('a\na\nb\n');
  await statuses({ restart: true });
  await statuses({ variables: { DIR: folder, VERSION: '2' } });
  expect(read('log')).toBe('a\na\nb\na\nb\na\nb\n');
});

test('without a terminal, manual steps are not done, even if ticked', async () => {
  const { cli, read } = checklist(`- [x] Look\n${step('Run', 'true')}`);
  expect(await cli()).toMatchObject({ code: 1, stdout: expect.stringMatching(/^not done +Look\npassed +Run\n/) });
  expect(read('qa-report.md')).toContain('- [ ] Look (not done, manual');
});

test('a no stops the walk, and a yes is not asked for again', async () => {
  const { statuses } = checklist(`- [ ] First\n- [ ] Second\n${step('Run', 'true')}`);
  const answers = [true, false, true];
  const context = { confirm: async () => answers.shift() };
  expect(await statuses({}, context)).toEqual(['passed', 'not done', 'not run']);
  expect(await statuses({}, context)).toEqual(['passed', 'passed', 'passed']);
});

test('an unset variable, a killed command and an environment that cannot start all fail', async () => {
  const steps = [
    step('Unset', 'echo $NOT_SET'),
    step('Killed', 'kill -9 $$'),
    step('Inside', 'touch $DIR/log', 'sh env=debian dev'),
    step('Last', 'true'),
  ];
  const { statuses, read } = checklist(steps.join(''));
  expect(await statuses({ keepGoing: true })).toEqual(['failed', 'failed', 'failed', 'passed']);
  expect(read('report.md')).toContain('needs podman or docker');
});

test('the report may not replace the checklist', async () => {
  const { cli, read } = checklist('- [ ] Look\n');
  expect([(await cli('--report', './list.md')).code, read('list.md')]).toEqual([2, '- [ ] Look\n']);
});

test('the shipped checklist has commands, environments and manual steps', async () => {
  const { steps } = (await sandseal(['qa', '--list', '--json'])).json;
  const kinds = steps.map(({ commands: [first] }) => (first ? (first.environment?.distro ?? 'host') : 'manual'));
  expect(new Set(kinds)).toEqual(new Set(['host', 'manual', 'debian', 'ubuntu', 'fedora']));
});

test('a report goes to stdout once, or through a link, and a link under the default name is refused', async () => {
  const { cli, folder, read } = checklist(step('A', 'echo said') + step('B', 'true'));
  const { code, stdout } = await cli('--report', '-');
  expect([code, stdout.match(/^# QA report/gm).length]).toEqual([0, 1]);
  expect(stdout).toMatch(/^# QA report[\s\S]*- \[x\] B .*\n$/);
  symlinkSync('log', join(folder, 'qa-report.md'));
  expect(await cli()).toMatchObject({ code: 2, stderr: expect.stringContaining('is a link') });
  expect(read('log')).toBe('');
  expect((await cli('--report', 'qa-report.md')).code).toBe(0);
  expect(read('log')).toContain('# QA report');
  expect(await sandseal(['qa', '-'], { cwd: folder })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is a stream'),
  });
});
