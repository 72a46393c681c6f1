import type { Context } from '../io/context.ts';
import { findProgram, runProgram } from '../io/subprocess.ts';

const MAX_TAG_LENGTH = 128;

async function describeCheckout(dir: string, context: Context): Promise<string | undefined> {
  if (!findProgram('git', context)) return undefined;
  const { status, stdout } = await runProgram(
    'git',
    ['describe', '--tags', '--long', '--always'],
    { cwd: dir },
    context,
  );
  return status === 0 ? stdout.toString().trim() : undefined;
}

/** `YYYYMMDD-<git describe>`, with the snapshot's day. Outside a git checkout, the day alone. */
export async function defaultTag(dir: string, date: string, context: Context): Promise<string> {
  const day = date.slice(0, 10).replaceAll('-', '');
  const version = await describeCheckout(dir, context);
  return version ? `${day}-${version.replace(/[^\w.-]/g, '_')}`.slice(0, MAX_TAG_LENGTH) : day;
}
