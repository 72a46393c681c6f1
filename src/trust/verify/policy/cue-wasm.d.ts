declare module 'cue-wasm' {
  /** Both functions throw strings. */
  export interface Cue {
    toJSON(source: string): string;
    parseAST(source: string): unknown;
  }
  export function init(): Promise<Cue>;
}
