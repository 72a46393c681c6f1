import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { progressPath } from '../../src/qa/checklist/progress.ts';
import { runQa } from '../../src/qa/checklist/qa.ts';
import { tempDir } from '../support/files.js';

test('a run that version 1 saved still resumes', async () => {
  const folder = tempDir({ 'list.md': '- [ ] Look\n' });
  const checklist = `${folder}/list.md`;
  cpSync(new URL('samples/qa-progress/v1.json', import.meta.url), await progressPath(checklist, {}));
  expect(await runQa({ checklist, report: `${folder}/report.md` })).toMatchObject({
    passed: true,
    steps: [{ resumed: true }],
  });
});
