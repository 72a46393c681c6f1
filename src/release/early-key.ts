import type { Context } from '../io/context.ts';
import type { PublicKey } from '../trust/formats/public-key.ts';
import { type KeyOptions, openKey } from '../trust/sign/keys/open-key.ts';

/**
 * Opens a key before a long rebuild, so that a wrong file or password shows at once. Sign with the context that this
 * returns: it remembers the password, so the user is not asked twice. A token is not asked for its PIN here.
 */
export async function openKeyEarly(
  options: KeyOptions,
  context: Context,
): Promise<{ publicKey: PublicKey; context: Context }> {
  const { askSecret } = context;
  if (!askSecret) return { publicKey: (await openKey(options, context)).publicKey, context };
  const answers = new Map<string, string>();
  const recording = async (prompt: string) => {
    const answer = await askSecret(prompt);
    answers.set(prompt, answer);
    return answer;
  };
  const { publicKey } = await openKey(options, { ...context, askSecret: recording });
  return { publicKey, context: { ...context, askSecret: async (prompt) => answers.get(prompt) ?? askSecret(prompt) } };
}
