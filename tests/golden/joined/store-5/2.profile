This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIFaMS18QRj4PVouJFyWoIoLAMhSPKRtpYBzGrjJyUM6gGvQBCAISIBfJOuO1
UeiVC39F8K2/nxARpBGVCyBHW0czxFYxhHLoGcVUr6uiAQAAIsQBZXh0ZW5kcyA9
ICJsb2NhbCIKCltkZXBsb3ltZW50XQpuYW1lID0gIkV4YW1wbGUiCgpbZGF0YXNl
dHMuaG91cnNdCnRpdGxlID0gIldvcmtpbmcgaG91cnMiCmNvbHVtbnMgPSB7IGRh
eSA9ICJkYXRlIiwgaG91cnMgPSAibnVtYmVyIiwgcHJvamVjdCA9ICJ0ZXh0IiB9
CnRpbWUgPSAiZGF5IgphdWRpZW5jZSA9IFsiKkBleGFtcGxlLm9yZyJdCiJAHyZm
F5UZuOIWsrR816aEaXjhGnfjsR0Cm0VuEo2kZ3nV2UGyoAZRTFm8qUw5ZjN6mszT
LLssdoHx1T3HxNx7BQ==
-----END KOVACS PROFILE-----
