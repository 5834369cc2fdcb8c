from binascii import unhexlify

from sunmote.wire.crypto import AesCtr, Hmac


def test_hmac_gives_the_digests_of_rfc_4231():
    for key, data, digest in (
        (
            b"\x0b" * 20,
            b"Hi There",
            "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7",
        ),
        (
            b"Jefe",
            b"what do ya want for nothing?",
            "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
        ),
        (
            b"\xaa" * 131,
            b"Test Using Larger Than Block-Size Key - Hash Key First",
            "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54",
        ),
    ):
        assert Hmac(key).digest(data) == unhexlify(digest)


def test_aes_ctr_gives_the_ciphertext_of_nist_sp_800_38a_f_5_1():
    cipher = AesCtr(unhexlify("2b7e151628aed2a6abf7158809cf4f3c"))
    counter = unhexlify("f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff")
    plain = unhexlify(
        "6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51"
        "30c81c46a35ce411e5fbc1191a0a52eff69f2445df4f9b17ad2b417be66c3710"
    )
    secret = unhexlify(
        "874d6191b620e3261bef6864990db6ce9806f66b7970fdff8617187bb9fffdff"
        "5ae4df3edbd5d35e5b4f09020db03eab1e031dda2fbe03d1792170a0f3009cee"
    )
    for size in (64, 39, 16, 1, 0):
        assert cipher.apply(counter, plain[:size]) == secret[:size]
        assert cipher.apply(counter, secret[:size]) == plain[:size]
