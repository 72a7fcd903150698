export interface Event {
  readonly id: number;
  readonly key: string;
  readonly time: number;
  readonly amount: number;
  readonly keep: boolean;
}
