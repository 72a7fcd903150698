export function tooLarge(bytes: number, destination: string, maxBytes: number): string {
  return (
    `The result is ${bytes} bytes, and ${destination} takes at most ${maxBytes}. ` +
    "Have the job's aggregate return a smaller value."
  );
}
