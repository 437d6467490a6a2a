// One relayed connection, as a socket that client libraries can use. They hide how many bytes came, and when the
// first did, so that is measured here, beneath them and beneath TLS.
import { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Answer } from "../../core/doctor/model";
import type { Connection } from "./relay";

/**
 * Until large replies are known to arrive, a request is sent in pieces that fit any tunnel. A larger packet could be
 * lost, and be taken for a lost reply. Or it could teach the pod the path's MTU, and so hide the black hole.
 */
const PIECE_BYTES = 1000;
const HEAD_BYTES = 256;

export interface Outcome {
  outcome: Answer;
  /** An error's code, such as WRONGPASS. Its text could quote what was sent. */
  error?: string;
}

export interface Reply extends Outcome {
  /** The most that the server sent in one turn. */
  bytes: number;
  firstMs: number;
  totalMs: number;
}

/** For a step that ended before anything could be measured. */
export const unmeasured = (outcome: Outcome): Reply => ({ ...outcome, bytes: 0, firstMs: 0, totalMs: 0 });

interface Meter {
  sentAt: number;
  firstAt?: number;
  turn: number;
  longestTurn: number;
  timer?: NodeJS.Timeout;
}

export class Wire extends Duplex {
  /** Nothing has been sent, and no one has waited for an answer. */
  untouched = true;
  /** The start of what the server has sent, for those who must not consume it. */
  head = Buffer.alloc(0);
  bytesRead = 0;
  /** Whether each request goes in one piece, however large. */
  sendsWhole = false;
  largestWrite = 0;
  readonly #input: Connection["input"];
  readonly #pauseMs: number;
  #meter: Meter = { sentAt: 0, turn: 0, longestTurn: 0 };
  #ended = false;

  /** `pauseMs` is long enough for one piece to be acknowledged, so that it is not joined to the next. */
  constructor({ input, output }: Connection, pauseMs: number) {
    super({ allowHalfOpen: false });
    this.#input = input;
    this.#pauseMs = pauseMs;
    this.on("error", () => undefined);
    output.on("data", (chunk: Buffer) => this.#receive(chunk));
    output.on("end", () => {
      this.#ended = true;
      this.push(null);
      this.emit("news");
    });
  }

  #receive(chunk: Buffer): void {
    const meter = this.#meter;
    meter.firstAt ??= performance.now();
    meter.turn += chunk.length;
    meter.longestTurn = Math.max(meter.longestTurn, meter.turn);
    this.bytesRead += chunk.length;
    if (this.head.length < HEAD_BYTES) this.head = Buffer.concat([this.head, chunk.subarray(0, HEAD_BYTES)]);
    if (!this.destroyed) this.push(chunk);
    this.emit("news");
  }

  async #send(data: Buffer): Promise<void> {
    this.untouched = false;
    const size = this.sendsWhole ? data.length : Math.min(data.length, PIECE_BYTES);
    this.largestWrite = Math.max(this.largestWrite, size);
    for (let start = 0; start < data.length && !this.destroyed; start += size) {
      if (start > 0) await sleep(this.#pauseMs);
      const meter = this.#meter;
      if (meter.firstAt === undefined) meter.sentAt = performance.now();
      meter.turn = 0;
      meter.timer?.refresh();
      this.#input.write(data.subarray(start, start + size));
    }
  }

  /** Waits until the server has sent that many bytes in all, or has hung up, or the time is over. */
  async listen(bytes: number, ms: number): Promise<void> {
    const deadline = performance.now() + ms;
    while (this.bytesRead < bytes && !this.#ended && performance.now() < deadline) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          clearTimeout(timer);
          this.off("news", wake);
          resolve();
        };
        const timer = setTimeout(wake, deadline - performance.now());
        this.on("news", wake);
      });
    }
  }

  get hungUp(): boolean {
    return this.#ended || this.destroyed;
  }

  /** Measures one request and its answer. A wire on which an answer hangs is of no more use, and is closed. */
  async exchange(work: () => Promise<Outcome>, seconds: number): Promise<Reply> {
    const meter: Meter = { sentAt: performance.now(), turn: 0, longestTurn: 0 };
    this.#meter = meter;
    this.untouched = false;
    const late = new Promise<Outcome>((resolve) => {
      meter.timer = setTimeout(() => resolve({ outcome: "hang" }), seconds * 1000);
    });
    const result: Outcome = this.destroyed ? { outcome: "closed" } : await Promise.race([work(), late]);
    const now = performance.now();
    clearTimeout(meter.timer);
    meter.timer = undefined;
    if (result.outcome === "hang") this.destroy();
    const firstMs = (meter.firstAt ?? now) - meter.sentAt;
    return { ...result, bytes: meter.longestTurn, firstMs, totalMs: now - meter.sentAt };
  }

  override _read(): void {}

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    void this.#send(chunk).then(done);
  }

  /** TLS hands over one record in several parts. */
  override _writev(parts: { chunk: Buffer }[], done: () => void): void {
    void this.#send(Buffer.concat(parts.map(({ chunk }) => chunk))).then(done);
  }

  // What the libraries expect of a net.Socket.
  connect(): this {
    process.nextTick(() => this.emit("connect"));
    return this;
  }
  setNoDelay = (): this => this;
  setKeepAlive = (): this => this;
  setTimeout = (): this => this;
  ref = (): this => this;
  unref = (): this => this;
}

/** Sends a message, and reads until `judge` can tell from the bytes so far what the answer is. */
export function converse(
  socket: Duplex,
  message: Buffer | string,
  judge: (received: Buffer) => Outcome | undefined,
): Promise<Outcome> {
  return new Promise((resolve) => {
    let received = Buffer.alloc(0);
    const finish = (outcome: Outcome): void => {
      socket.off("data", onData).off("end", onEnd).off("close", onEnd);
      resolve(outcome);
    };
    const onEnd = (): void => finish({ outcome: "closed" });
    const onData = (chunk: Buffer): void => {
      received = Buffer.concat([received, chunk]);
      const outcome = judge(received);
      if (outcome) finish(outcome);
    };
    if (socket.destroyed || socket.readableEnded) return onEnd();
    socket.on("data", onData).on("end", onEnd).on("close", onEnd);
    socket.write(message);
  });
}
