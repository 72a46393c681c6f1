import type { Command } from 'commander';
import { openSandbox, type Sandbox } from '../../../client/sandbox.ts';
import type { ContainerOptions } from '../../../engine/container.ts';
import { collect } from '../../../io/streams.ts';
import { action } from '../../action.ts';
import { examples, wholeNumber } from '../../flags.ts';
import { addImageFlags, imageOptions, type TrustFlags } from '../../trust-flags.ts';

const MAX_JSON_OUTPUT_BYTES = 16 * 1024 * 1024;

interface Flags extends TrustFlags {
  entrypoint?: string;
  timeout?: number;
}

/** With --json, stdout is for the one document, so the container's output goes into it. */
async function runCaptured(sandbox: Sandbox, options: ContainerOptions) {
  const container = sandbox.start({ ...options, input: process.stdin.isTTY ? undefined : process.stdin });
  try {
    const stdout = await collect(container.stdout, MAX_JSON_OUTPUT_BYTES, "the container's output");
    return { ...(await container.exit), stdout: stdout.toString() };
  } finally {
    await container.stop();
    process.stdin.destroy();
  }
}

export function define(command: Command): void {
  command
    .argument('[args...]', "after --, these replace the image's command")
    .option('--entrypoint <program>', "replace the image's entrypoint")
    .option('--timeout <seconds>', 'remove the container after this long', wholeNumber);
  addImageFlags(command);
  examples(command, "image run -- -c 'print(6 * 7)'", 'image run --image ocr -- languages');
  action<[string[]], Flags>(command, async ({ args: [args], flags, context }) => {
    const sandbox = await openSandbox(imageOptions(flags), context);
    const { name, digest, engine, imageId } = sandbox;
    const options = { args, entrypoint: flags.entrypoint, timeoutMs: flags.timeout && flags.timeout * 1000 };
    const ended = await (flags.json
      ? runCaptured(sandbox, options)
      : sandbox.start({ ...options, attached: true }).exit);
    return { json: { name, digest, engine, imageId, ...ended }, exitCode: ended.status };
  });
}
