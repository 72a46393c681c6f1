// Converter images share one wire protocol, and differ in how they must be started.
import { posix } from 'node:path';
import type { Sandbox } from '../client/sandbox.ts';
import type { ContainerSettings } from '../engine/lockdown.ts';
import { invalid } from '../io/errors.ts';

const PROTOCOL_LABEL = 'dev.sandseal.converter';
const DANGERZONE_COMMAND = ['/usr/bin/python3', '-m', 'dangerzone.conversion.doc_to_pixels'];
const INTERPRETER = /^((ba|da|a|z|k)?sh|python[\d.]*|perl|node)$/;

export interface Dialect {
  /** Whether the image reads a line of options before the document, and reports what it left out. */
  takesRequest: boolean;
  settings: ContainerSettings;
}

export function dialectOf({ name, config }: Sandbox): Dialect {
  const { user, entrypoint, cmd, labels } = config;
  if (labels[PROTOCOL_LABEL] === '1') return { takesRequest: true, settings: { args: ['--request'] } };

  const command = [...entrypoint, ...cmd];
  // Without a command, Dangerzone's entrypoint starts a shell, which would run the document as a script.
  // It also writes gVisor's configuration beside its own files, where no tmpfs can be mounted.
  if (/^dangerzone(:|$)/.test(user) || command.join(' ') === '/entrypoint.py') {
    return { takesRequest: false, settings: { args: DANGERZONE_COMMAND, writableRoot: true } };
  }
  const [program = '', ...args] = command;
  if (INTERPRETER.test(posix.basename(program)) && args.every((arg) => arg.startsWith('-'))) {
    throw invalid('NOT_A_CONVERTER', `${name} starts ${program}, which would run a document as a script`, {
      hint: 'Choose a converter, such as doc-to-pixels, with --image.',
    });
  }
  return { takesRequest: false, settings: {} };
}
