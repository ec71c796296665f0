/** All that the code which reads packets may touch. */
export interface Confinement {
  /** Folders. */
  read: string[];
  write: string[];
  /** The confined code will make the one folder its root. */
  chroot?: boolean;
}

export interface Launch<Out> {
  /** The module that calls `runConfined`. The Bun build has it inside. */
  entry: URL;
  confinement: Confinement;
  descriptors: number[];
  onMessage(message: Out): void;
  onDeath(reason: string): void;
}

/** Messages must survive JSON. */
export interface Launched<In> {
  /** The numbers that the launch's descriptors have in there. */
  descriptors: number[];
  send(message: In): void;
  /** Resolves once it is gone. */
  end(): Promise<void>;
}

/** Gives up what only start-up needed, and names the protections that are then in force. */
export type Seal = (warn: (message: string) => void) => string[];

/** Is given the way out, and gives the way in. */
export type Inmate<In, Out> = (send: (message: Out) => void, seal: Seal) => (message: In) => void;
