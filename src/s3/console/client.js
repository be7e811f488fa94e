// Signs requests as any S3 client does (signature version 4), so the secret key is never sent.
const EMPTY_SHA256 = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';
const utf8 = (text) => new TextEncoder().encode(text);
const hex = (bytes) => Array.from(new Uint8Array(bytes), (b) => b.toString(16).padStart(2, '0')).join('');

const keyOf = (bytes) =>
  crypto.subtle.importKey('raw', bytes, {name: 'HMAC', hash: 'SHA-256'}, false, ['sign']);
const hmac = (key, text) => crypto.subtle.sign('HMAC', key, utf8(text));

async function failureOf(response) {
  const reply = new DOMParser().parseFromString(await response.text(), 'application/xml');
  const message = reply.querySelector('Error > Message');
  const failure = new Error(message ? message.textContent : `The gateway answered ${response.status}.`);
  failure.isRefusal = response.status === 403;
  return failure;
}

// Gives call(method, path, query), which resolves to the reply's JSON.
export async function connect(accessKey, secretKey) {
  if (!window.isSecureContext)
    throw new Error('Browsers sign requests only over HTTPS or on localhost: start the gateway ' +
                    'with --tls-cert and --tls-key, or reach it through an SSH tunnel.');
  const secret = await keyOf(utf8(`AWS4${secretKey}`));

  return async function call(method, path, parameters = {}) {
    const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
    const scope = [time.slice(0, 8), 'us-east-1', 's3', 'aws4_request'];
    const query = Object.keys(parameters).sort()
      .map((name) => `${name}=${encodeURIComponent(parameters[name])}`).join('&');
    const signed = 'host;x-amz-content-sha256;x-amz-date';
    const canonical = [method, path, query, `host:${location.host}`,
      `x-amz-content-sha256:${EMPTY_SHA256}`, `x-amz-date:${time}`, '', signed, EMPTY_SHA256];
    const digest = hex(await crypto.subtle.digest('SHA-256', utf8(canonical.join('\n'))));

    let key = secret;
    for (const part of scope)
      key = await keyOf(await hmac(key, part));
    const signature = hex(await hmac(key, ['AWS4-HMAC-SHA256', time, scope.join('/'), digest].join('\n')));
    const headers = {
      'x-amz-content-sha256': EMPTY_SHA256,
      'x-amz-date': time,
      'authorization': `AWS4-HMAC-SHA256 Credential=${accessKey}/${scope.join('/')}, ` +
                       `SignedHeaders=${signed}, Signature=${signature}`,
    };
    const response = await fetch(query ? `${path}?${query}` : path, {method, headers, cache: 'no-store'})
      .catch(() => { throw new Error('The gateway does not answer.'); });
    if (!response.ok)
      throw await failureOf(response);
    return response.json();
  };
}
