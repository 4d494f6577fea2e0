This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIDy7DBeXmmIbSn9ImtRZARFmtR8GyRIl+bMSt8MCMRBaGvQBCAISIKpRUg/y
s8MoxDNBlyKFSp5QuyVY53jzSzmeZIFq6R/dGbgOtqyiAQAAIsQBZXh0ZW5kcyA9
ICJsb2NhbCIKCltkZXBsb3ltZW50XQpuYW1lID0gIkV4YW1wbGUiCgpbZGF0YXNl
dHMuaG91cnNdCnRpdGxlID0gIldvcmtpbmcgaG91cnMiCmNvbHVtbnMgPSB7IGRh
eSA9ICJkYXRlIiwgaG91cnMgPSAibnVtYmVyIiwgcHJvamVjdCA9ICJ0ZXh0IiB9
CnRpbWUgPSAiZGF5IgphdWRpZW5jZSA9IFsiKkBleGFtcGxlLm9yZyJdCiJAJYvJ
SpqM2CmBnA88IamKTDFUf4dl+ltzabtyk3cDd7ug2J4c9AzbVPuHBPJQ4mFvMGWk
FkUCzvpAM7SqHi1ICg==
-----END KOVACS PROFILE-----
