/** Lets one loop sleep until a timeout or a call of `ring`. A ring while the loop is awake ends its next sleep. */
export class Bell {
  #hasRung = false;
  #wake: (() => void) | undefined;

  ring(): void {
    this.#hasRung = true;
    this.#wake?.();
  }

  async wait(ms: number): Promise<void> {
    if (!this.#hasRung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        timer = setTimeout(resolve, ms);
      });
      clearTimeout(timer);
    }
    this.#hasRung = false;
  }
}

/** Runs `work` after every pause of `ms`. Returns a function that stops this, and waits for a run that is under way. */
export function repeat(ms: number, work: () => Promise<unknown>, onError: (error: unknown) => void) {
  const bell = new Bell();
  let isStopped = false;
  const loop = (async () => {
    for (await bell.wait(ms); !isStopped; await bell.wait(ms)) await work().catch(onError);
  })();
  return () => {
    isStopped = true;
    bell.ring();
    return loop;
  };
}
