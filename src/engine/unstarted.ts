import type { Context } from '../io/context.ts';
import { runProgram } from '../io/subprocess.ts';
import { type EngineKind, runEngine } from './engine.ts';
import { newContainerName, ownerLabels, removeIfWeDie } from './orphans.ts';

/** Has the engine make a container, which runs nothing, for the length of `work`. `args` end with the image. */
export async function withUnstartedContainer(
  engine: EngineKind,
  args: string[],
  context: Context,
  work?: (name: string) => Promise<void>,
): Promise<void> {
  context.signal?.throwIfAborted();
  const name = newContainerName();
  const flags = [`--name=${name}`, ...ownerLabels('--label='), '--pull=never', '--network=none', '--entrypoint=/none'];
  if (engine === 'podman') flags.push('--image-volume=ignore');
  // A `create` that is cut short could land after the removal, so it runs to its end.
  const patient = { ...context, signal: undefined };
  const dismiss = removeIfWeDie({ engine, name }, context);
  try {
    await runEngine(engine, ['create', ...flags, ...args], {}, patient);
    await work?.(name);
  } finally {
    await runProgram(engine, ['rm', '--force', '--volumes', name], {}, patient).finally(dismiss);
  }
}
