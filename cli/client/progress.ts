/** One line on a terminal that is drawn again and again. Anywhere else it writes nothing. */
export class Progress {
  #shown = false;

  constructor(private readonly wanted: boolean) {}

  get visible(): boolean {
    return this.wanted && process.stderr.isTTY;
  }

  /** `share` is from 0 to 1, if it is known. */
  show(text: string, share?: number): void {
    if (!this.visible) return;
    const filled = Math.round(24 * Math.min(share ?? 0, 1));
    const bar = share === undefined ? '' : `[${'#'.repeat(filled).padEnd(24, '.')}] `;
    process.stderr.write(`\r\x1b[K${(bar + text).slice(0, (process.stderr.columns || 80) - 1)}`);
    this.#shown = true;
  }

  clear(): void {
    if (this.#shown) process.stderr.write('\r\x1b[K');
    this.#shown = false;
  }
}
