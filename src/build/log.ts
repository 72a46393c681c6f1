// What a build's programs print: all of it is shown with -v, and its end in an error.
import { type Context, debug } from '../io/context.ts';
import type { Bytes } from '../io/streams.ts';

const KEPT_CHARACTERS = 16 * 1024;

export class BuildLog {
  /** The end of it. */
  text = '';

  async follow(output: Bytes, context: Context, onText?: (text: string) => void): Promise<void> {
    for await (const chunk of output) {
      const text = Buffer.from(chunk).toString();
      debug(context, text.trimEnd());
      onText?.(text);
      this.text = (this.text + text).slice(-KEPT_CHARACTERS);
    }
  }
}

export const endOfLog = (log: string, lines = 25) => log.trimEnd().split('\n').slice(-lines).join('\n');
