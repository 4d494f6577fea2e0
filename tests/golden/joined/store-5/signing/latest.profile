This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESICyoLatEgFjN21czTJY2dTzJI94VrDCUdJvE2ozyKLYtGvQBCAISIGfRwuw8
kFqLgawINuwNcNRPvLEM7ei42P70eBOAKwOjGb2WuKyiAQAAIsQBZXh0ZW5kcyA9
ICJsb2NhbCIKCltkZXBsb3ltZW50XQpuYW1lID0gIkV4YW1wbGUiCgpbZGF0YXNl
dHMuaG91cnNdCnRpdGxlID0gIldvcmtpbmcgaG91cnMiCmNvbHVtbnMgPSB7IGRh
eSA9ICJkYXRlIiwgaG91cnMgPSAibnVtYmVyIiwgcHJvamVjdCA9ICJ0ZXh0IiB9
CnRpbWUgPSAiZGF5IgphdWRpZW5jZSA9IFsiKkBleGFtcGxlLm9yZyJdCiJAmLgB
cnuLuFTHHzW2/ZRG8fVQS1n8lR1lODclns6rWKdo2Pj0w1UlJtG4fpHTnXfnwYht
Y0Jrg+9Il8UuJZRBDQ==
-----END KOVACS PROFILE-----
