"""Signatures on secp256k1, by coincurve where it is installed, and otherwise in Python. Both give the same bytes."""

from importlib.util import find_spec

_CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141

ACCELERATED = find_spec("coincurve") is not None


def check_secret(secret: bytes) -> bytes:
    """Raises ValueError unless it is a private key."""
    if len(secret) != 32 or not 0 < int.from_bytes(secret) < _CURVE_ORDER:
        raise ValueError("it is not a private key")
    return secret


def public_key(secret: bytes) -> bytes:
    """The 64 bytes x, y."""
    if ACCELERATED:
        import coincurve

        return bytes(coincurve.PublicKey.from_secret(secret).format(compressed=False)[1:])
    from eth_keys.backends.native import ecdsa

    return ecdsa.private_key_to_public_key(check_secret(secret))


def sign(secret: bytes, digest: bytes) -> bytes:
    """The 65 bytes r, s and parity, with RFC 6979's nonce and the lower s."""
    if ACCELERATED:
        import coincurve

        return bytes(coincurve.PrivateKey(secret).sign_recoverable(digest, hasher=None))
    from eth_keys.backends.native import ecdsa

    parity, r, s = ecdsa.ecdsa_raw_sign(digest, check_secret(secret))
    return r.to_bytes(32) + s.to_bytes(32) + bytes([parity])


def recover(signature: bytes, digest: bytes) -> bytes:
    """The public key that made a signature. Raises ValueError if none did."""
    if ACCELERATED:
        import coincurve

        signer = coincurve.PublicKey.from_signature_and_message(signature, digest, hasher=None)
        return bytes(signer.format(compressed=False)[1:])
    from eth_keys.backends.native import ecdsa
    from eth_keys.exceptions import BadSignature

    r = int.from_bytes(signature[:32])
    s = int.from_bytes(signature[32:64])
    if len(signature) != 65 or signature[64] > 1 or not (0 < r < _CURVE_ORDER and 0 < s < _CURVE_ORDER):
        raise ValueError("its signature is malformed")
    try:
        return ecdsa.ecdsa_raw_recover(digest, (signature[64], r, s))
    except BadSignature:
        raise ValueError("its signature is that of no key") from None
