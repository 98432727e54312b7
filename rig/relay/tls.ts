/** TLS in front of a loopback relay, since the extension dials a relay from an event only if its address is `wss://`. */
import { createECDH, createHash, createPrivateKey, createPublicKey, sign, X509Certificate } from "node:crypto";
import { connect, type AddressInfo, type Socket } from "node:net";
import { createServer } from "node:tls";

/** The key is fixed because the browser is told at its start which one to trust. It protects nothing. */
const curve = createECDH("prime256v1");
curve.setPrivateKey(createHash("sha256").update("Larder's test certificate").digest());
const [d, x, y] = [curve.getPrivateKey(), curve.getPublicKey().subarray(1, 33), curve.getPublicKey().subarray(33)].map(
  (bytes) => bytes.toString("base64url"),
);
const key = createPrivateKey({ format: "jwk", key: { kty: "EC", crv: "P-256", d, x, y } });
const publicKey = createPublicKey(key).export({ format: "der", type: "spki" });

/** For Chromium's `--ignore-certificate-errors-spki-list`. */
export const TEST_KEY_HASH = createHash("sha256").update(publicKey).digest("base64");

const TAGS = { integer: 2, bits: 3, oid: 6, text: 12, time: 23, sequence: 48, set: 49, version: 160 };

function der(tag: keyof typeof TAGS, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  const size = body.length;
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 255];
  return Buffer.concat([Buffer.from([TAGS[tag], ...length]), body]);
}

/** A self-signed X.509 certificate with no extensions. */
function certificate(): string {
  const ecdsaWithSha256 = der("sequence", der("oid", Buffer.from("2a8648ce3d040302", "hex")));
  const commonName = der("sequence", der("oid", Buffer.from("550403", "hex")), der("text", Buffer.from("Test relay")));
  const name = der("sequence", der("set", commonName));
  const validity = der("sequence", ...["200101000000Z", "491231000000Z"].map((time) => der("time", Buffer.from(time))));
  const [version, serial] = [der("version", der("integer", Uint8Array.of(2))), der("integer", Uint8Array.of(1))];
  const signed = der("sequence", version, serial, ecdsaWithSha256, name, validity, name, publicKey);
  const signature = der("bits", Uint8Array.of(0), sign("sha256", signed, key));
  return new X509Certificate(der("sequence", signed, ecdsaWithSha256, signature)).toString();
}

/** Listens on a free loopback port, and passes each connection on to the relay. */
export async function serveTls(relayUrl: string): Promise<{ port: number; close(): Promise<void> }> {
  const sockets = new Set<Socket>();
  const server = createServer({ key: key.export({ format: "pem", type: "pkcs8" }), cert: certificate() }, (client) => {
    const relay = connect(Number(new URL(relayUrl).port), "127.0.0.1");
    for (const [from, to] of [
      [client, relay],
      [relay, client],
    ] as const) {
      from.on("error", () => {}).on("close", () => to.destroy());
      from.pipe(to);
    }
  });
  server.on("connection", (socket: Socket) => sockets.add(socket));
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    port: (server.address() as AddressInfo).port,
    close() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  };
}
