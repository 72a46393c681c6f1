// Which steps have passed, kept between runs.
import { realpath } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { type Context, homeDir } from '../../io/context.ts';
import { sha256Hex } from '../../io/digest.ts';
import { invalid, messageOf } from '../../io/errors.ts';
import { readTextFile, unlessMissing, writeFileAtomic } from '../../io/files.ts';
import { parseJson, sortedJson } from '../../io/json.ts';
import { validate } from '../../io/validate.ts';
import type { Step } from './parse.ts';

const MAX_PROGRESS_BYTES = 1024 * 1024;

const Document = v.object({ version: v.literal(1), passed: v.record(v.string(), v.string()) });

/** When each step passed, by its key. */
export type Progress = Record<string, string>;

/** One file for each checklist in each project folder. */
export async function progressPath(checklist: string, context: Context): Promise<string> {
  const run = JSON.stringify([await realpath(checklist), await realpath('.')]);
  return join(homeDir(context), 'qa', `${sha256Hex(run).slice(0, 32)}.json`);
}

/** A pass counts only for the same text, commands and `inputs`. Identical steps are numbered in order. */
export function stepKeys(steps: Step[], inputs: unknown): string[] {
  const counts = new Map<string, number>();
  return steps.map((step) => {
    const hash = sha256Hex(sortedJson([step, inputs]));
    const turn = (counts.get(hash) ?? 0) + 1;
    counts.set(hash, turn);
    return `${hash}-${turn}`;
  });
}

export async function readProgress(path: string): Promise<Progress> {
  try {
    const text = await unlessMissing(readTextFile(path, MAX_PROGRESS_BYTES));
    return text === undefined ? {} : validate(Document, parseJson(text, path), path).passed;
  } catch (cause) {
    throw invalid('BAD_STATE', `cannot resume: ${messageOf(cause)}`, { cause, hint: 'Start over with --restart.' });
  }
}

export const writeProgress = (path: string, passed: Progress) =>
  writeFileAtomic(path, `${JSON.stringify({ version: 1, passed }, null, 2)}\n`);
