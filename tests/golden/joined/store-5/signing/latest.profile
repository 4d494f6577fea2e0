This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIMTjSwGVNZea+DzN1yI3HuVD8JEGodIR8v5DGpNQdsmMGvQBCAISIGsQ3Na5
79/ZiyDNGuf0jnLl8e4R1Rt6iObY64v80v/cGR7NrayiAQAAIsQBZXh0ZW5kcyA9
ICJsb2NhbCIKCltkZXBsb3ltZW50XQpuYW1lID0gIkV4YW1wbGUiCgpbZGF0YXNl
dHMuaG91cnNdCnRpdGxlID0gIldvcmtpbmcgaG91cnMiCmNvbHVtbnMgPSB7IGRh
eSA9ICJkYXRlIiwgaG91cnMgPSAibnVtYmVyIiwgcHJvamVjdCA9ICJ0ZXh0IiB9
CnRpbWUgPSAiZGF5IgphdWRpZW5jZSA9IFsiKkBleGFtcGxlLm9yZyJdCiJAja1F
PUDQJM1xJcduTa2ML0geH3hqfEGOtEeLuedmyB6dLTNDR9DakBKmwpLMwx+zyVwP
jVwfemxDUgVdIzTHCw==
-----END KOVACS PROFILE-----
