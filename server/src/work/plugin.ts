// Scrubs a further file type, with any image that has docleaner's /opt/analyze and /opt/process.
import { PassThrough } from 'node:stream';
import { type Container, type Metadata, type Sandbox, SandsealError } from 'sandseal';
import * as v from 'valibot';
import { type Bytes, collect, limited, MEGABYTE } from '../bytes.ts';
import { isRecord } from '../config/fields.ts';
import { plainLine } from '../text.ts';
import type { Outcome, Work } from './sandboxes.ts';

const [SOURCE, RESULT, PARAMETERS] = ['/tmp/source', '/tmp/result', '/tmp/params'];
const MAX_REPORT_BYTES = 8 * MEGABYTE;
const MAX_RESULT_BYTES = 2048 * MEGABYTE;
const MAX_WARNINGS = 20;
const RESOURCES = { memoryBytes: 6144 * MEGABYTE, pids: 2048, tmpfs: { '/tmp': 2 * MAX_RESULT_BYTES } };

const Fields = v.custom<Record<string, unknown>>(isRecord);
const Analysis = v.object({
  primary: Fields,
  embeds: v.optional(v.record(v.string(), Fields), {}),
  signed: v.optional(v.boolean(), false),
});

const badOutput = (problem: string) => new SandsealError('refused', 'BAD_SANDBOX_OUTPUT', problem);

function parseAnalysis(printed: Buffer): Metadata {
  const fieldsOf = (fields: object) => Object.entries(fields).map(([name, value]) => ({ name, value, tags: [] }));
  try {
    const { primary, embeds, signed } = v.parse(Analysis, JSON.parse(printed.toString()));
    const embedded = Object.values(embeds).map((fields) => ({ fields: fieldsOf(fields) }));
    // Copying throws now for what is nested too deeply to be stored later.
    return structuredClone({ fields: fieldsOf(primary), embedded, signed });
  } catch {
    throw badOutput('/opt/analyze gave no JSON object with "primary"');
  }
}

async function* outputOf(container: Container, argv: string[], most: number, input?: Bytes) {
  const program = await container.exec(argv, { input });
  yield* limited(program.stdout, most, () => badOutput(`${argv[0]} printed more than ${most / MEGABYTE} MB`));
  const { status, stderr } = await program.exit;
  if (status === 0) return;
  const reason = plainLine(stderr.trim().split('\n').at(-1) ?? '');
  const message = `${argv[0]} ended with status ${status}: ${reason}`;
  throw new SandsealError('invalid', 'SANDBOX_FAILED', message, { cause: { status } });
}

export async function runPlugin(sandbox: Sandbox, { input, output, seconds }: Work): Promise<Outcome> {
  // The container lives for as long as `cat` has its input, so it ends when this process is killed.
  const silence = new PassThrough();
  const container = sandbox.start({ ...RESOURCES, entrypoint: 'cat', input: silence, timeoutMs: seconds * 1000 });
  const run = (argv: string[], bytes?: Bytes) => collect(outputOf(container, argv, MAX_REPORT_BYTES, bytes));

  /** docleaner's manual has the program print its answer, and docleaner's code has it write a file. */
  async function analyze(path: string): Promise<Metadata> {
    const printed = await run(['/opt/analyze', path, `${path}.json`, PARAMETERS]);
    const written = await run(['sh', '-c', 'test ! -e "$0" || cat "$0"', `${path}.json`]);
    return parseAnalysis(written.length > 0 ? written : printed);
  }

  try {
    await run(['sh', '-c', `echo '{"metadata": []}' >${PARAMETERS} && cat >${SOURCE}`], input);
    const before = await analyze(SOURCE);
    const notes = (await run(['/opt/process', SOURCE, RESULT, PARAMETERS])).toString().split('\n', MAX_WARNINGS);
    const after = await analyze(RESULT);
    await output(outputOf(container, ['cat', RESULT], MAX_RESULT_BYTES));
    const warnings = notes.map((line) => plainLine(line)).filter(Boolean);
    return {
      ok: true,
      report: { before, after },
      warnings,
      releases: [{ name: sandbox.name, digest: sandbox.digest }],
    };
  } finally {
    await container.stop();
  }
}
