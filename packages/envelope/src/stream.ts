/** Marks a message as one chunk of a stream. Other keys travel along. */
export interface StreamFrame {
  readonly stream_id?: string;
  /** Position in the stream, from 1. */
  readonly seq?: number;
  readonly open?: boolean;
  readonly close?: boolean;
  readonly eof?: boolean;
}

/** The frame of chunk number `seq`. */
export function streamFrame(streamId: string, seq: number, isLast: boolean): StreamFrame {
  return { stream_id: streamId, seq, open: seq === 1, close: isLast, eof: isLast };
}

export function endsStream(frame: StreamFrame | null): boolean {
  return frame?.close === true || frame?.eof === true;
}
